"""From uploaded files to a take: a recording is transcribed, and notes are read."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

from hf_mt3.app.editor.take import Sound, Take
from hf_mt3.audio.recording import Recording
from hf_mt3.errors import InputError, held_warnings
from hf_mt3.music.midi.reader import MIDI_ENDINGS
from hf_mt3.music.note_files import MUSICXML_ENDINGS
from hf_mt3.transcriber.transcriber import Transcriber
from hf_mt3.transcription.transcription import Transcription

MAX_MINUTES = 30
OPENED_ENDINGS = (".json", ".csv", *MIDI_ENDINGS, *MUSICXML_ENDINGS)
_PUBLISHED = ("mt3", "mr-mt3", "mr-mt3-tuned", "yourmt3")
_PLAYBACK_RATE = 32_000

Report = Callable[[float], None]
"""Is told the share that is done. It raises if the work is no longer wanted."""


class Models:
    """The menu. A visitor chooses by a place in it, and so can name no folder of the server's."""

    def __init__(self, own: Sequence[str], device: str | None) -> None:
        self._names = [*own, None, *(name for name in _PUBLISHED if name not in own)]
        self.labels = [*(Path(name).name for name in own), "harmonic (bundled)"]
        self.labels += [f"{name} (downloads on first use)" for name in self._names[len(self.labels) :]]
        self._load = lru_cache(maxsize=2)(lambda name: Transcriber(name, device))
        self[0]  # A wrong name should fail at the start, not on the page.

    def __getitem__(self, place: int) -> Transcriber:
        if place not in range(len(self._names)):
            raise InputError("there is no such model")
        return self._load(self._names[place])


def opened(
    files: Mapping[Path, str], model: Callable[[], Transcriber], options: dict[str, Any], report: Report
) -> Take:
    """`files` has each one's own name: a recording, a file of notes, or one of each."""
    notes = [path for path in files if path.suffix in OPENED_ENDINGS]
    sounds = [path for path in files if path not in notes]
    if not files or len(notes) > 1 or len(sounds) > 1:
        raise InputError("Choose a recording, a file of notes, or one of each.")

    def named(message: object) -> str:
        return re.sub("|".join(re.escape(str(path)) for path in files), lambda it: files[Path(it[0])], str(message))

    try:
        with held_warnings() as warnings:
            recording = Recording(sounds[0], max_seconds=60 * MAX_MINUTES) if sounds else None
            result = Transcription.load(notes[0]) if notes else _transcribed(recording, model(), options, report)
            if result["duration"] > 60 * MAX_MINUTES + 1:
                raise InputError(f"{notes[0]}: lasts longer than the limit of {MAX_MINUTES} minutes")
            sound = (
                Sound(recording.blocks(_PLAYBACK_RATE), _PLAYBACK_RATE)
                if recording
                else Sound.silence(result["duration"])
            )
    except InputError as error:
        raise InputError(named(error)) from error
    name = re.sub(r"(?<=.)\.\w{1,8}$", "", files[(notes or sounds)[0]])
    return Take(name, sound, result, tuple(dict.fromkeys(map(named, warnings))))


def _transcribed(
    recording: Recording | None, model: Transcriber, options: dict[str, Any], report: Report
) -> Transcription:
    for progress in model.follow(recording, **options):
        if progress.error:
            raise progress.error
        report(min(1, progress.seconds / progress.total) if progress.total else 0)
    assert progress.result is not None
    return progress.result
