"""From a recording's notes to its result: the bars, and whatever else the options ask for."""

from collections.abc import Sequence
from dataclasses import fields
from statistics import median
from typing import NamedTuple

import numpy as np

from hf_mt3.audio.recording import Recording
from hf_mt3.errors import held_warnings
from hf_mt3.expression import pitch_bends
from hf_mt3.lyrics import recognition, whisper
from hf_mt3.music.notes import Note, sung_melody, trim_overlaps
from hf_mt3.music.piece import Layout
from hf_mt3.transcriber.options import Options
from hf_mt3.transcriber.transcription import Transcription


class Transcribed(NamedTuple):
    """One recording, or one stem of a piece."""

    recording: Recording
    notes: list[Note]
    tuning: float


def finished(stems: Sequence[Transcribed], options: Options) -> Transcription:
    notes, bends = list[Note](), list[pitch_bends.Bend]()
    for stem in stems:
        its_notes, its_bends = (
            pitch_bends.with_pitch_bends(_sound(stem, pitch_bends.SAMPLING_RATE), stem.notes, stem.tuning)
            if options.pitch_bends
            else (stem.notes, [])
        )
        notes, bends = notes + its_notes, bends + its_bends
    result = Transcription.from_notes(
        trim_overlaps(notes),
        max(stem.recording.duration or 0.0 for stem in stems),
        options.tempo,
        time_signature=options.time_signature,
        first_downbeat=options.first_downbeat,
        pedal=options.pedal,
    )
    result["tuning"] = round(median(stem.tuning for stem in stems), 1)
    result._layout = Layout(**{field.name: getattr(options, field.name) for field in fields(Layout)})
    if options.pitch_bends:
        result["pitch_bends"] = sorted(bends)
    if options.lyrics:
        singer = max(stems, key=lambda stem: len(sung_melody(stem.notes)))
        sound, melody = _sound(singer, whisper.SAMPLING_RATE), sung_melody(singer.notes)
        result["lyrics"], result["language"] = recognition.recognise_words(
            sound, melody, options.lyrics_model, options.language
        )
    return result.quantized() if options.quantize else result


def _sound(stem: Transcribed, sampling_rate: int) -> np.ndarray:
    with held_warnings():  # The first reading gave them.
        return np.concatenate(list(stem.recording.blocks(sampling_rate)))
