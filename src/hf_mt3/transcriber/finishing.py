"""From a recording's notes to its result: the bars, and whatever else the options ask for."""

from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

import numpy as np

from hf_mt3.audio.recording import Recording
from hf_mt3.errors import held_warnings
from hf_mt3.expression.pitch_bends import Bend, with_pitch_bends
from hf_mt3.lyrics.recognition import recognise_words
from hf_mt3.lyrics.whisper import SAMPLING_RATE, Whisper
from hf_mt3.music.notes import Note, sung_melody, trim_overlaps
from hf_mt3.music.substitution import is_listed
from hf_mt3.transcriber.options import Options
from hf_mt3.transcription.edits import with_tracks, with_words
from hf_mt3.transcription.fields import names_of_tracks
from hf_mt3.transcription.transcription import Transcription

_SILENT_PEAK = 2e-4
"""A few steps of 16-bit audio, as dither has."""


class Transcribed(NamedTuple):
    """One recording, or one stem of a piece."""

    recording: Recording
    notes: list[Note]
    tuning: float


def finished(stems: Sequence[Transcribed], options: Options, whisper: Whisper | None) -> Transcription:
    """The bars and chords come from all that was heard. Players who are not among `instruments` then leave."""
    notes, bends = list[Note](), list[Bend]()
    for stem in stems:
        its_notes, its_bends = (
            with_pitch_bends(_sound(stem), stem.notes, stem.tuning) if options.pitch_bends else (stem.notes, [])
        )
        notes, bends = notes + its_notes, bends + its_bends
    # As exact as a JSON file is, so that a result that is loaded again gives the same score.
    notes = trim_overlaps(note.timed(round(note.onset, 6), round(note.offset, 6)) for note in notes)
    result = Transcription.from_notes(notes, max(it.recording.duration or 0.0 for it in stems), **options.corrections)
    result["tuning"] = round(median(stem.tuning for stem in stems), 1)
    if options.pitch_bends:
        result["pitch_bends"] = sorted((round(time, 6), *rest) for time, *rest in bends)
    if whisper:
        singer = max(stems, key=lambda stem: len(sung_melody(stem.notes)))
        heard = recognise_words(_sound(singer), sung_melody(singer.notes), whisper, options.language)
        result["lyrics"], result["language"] = heard
        if options.lyrics_file is None:  # The true words will cut the notes otherwise.
            result.update(with_words(result, heard[0]))

    names = names_of_tracks(result)
    if others := [name for track, name in names.items() if not is_listed(track[0], options.instruments)]:
        result = Transcription(with_tracks(result, [track for track, name in names.items() if name not in others]))
        result._remark = f"left out, as not among the instruments: {', '.join(others)}"
    elif not notes and all(stem.recording.peak(_SILENT_PEAK) < _SILENT_PEAK for stem in stems):
        result._remark = "the recording is silent"
    return options.applied_to(result)


def _sound(stem: Transcribed) -> np.ndarray:
    with held_warnings():  # The first reading gave them.
        return np.concatenate(list(stem.recording.blocks(SAMPLING_RATE)))
