"""Several recordings that are the stems of one piece: who plays in each, and what in each is only bleed."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hf_mt3.audio.recording import Recording
from hf_mt3.errors import held_warnings, warn
from hf_mt3.music.instruments import first_program
from hf_mt3.music.notes import Note, by_track, in_order, numbered_parts
from hf_mt3.music.substitution import is_listed

_RATE, _FRAME_SECONDS, _THINNING = 16_000, 0.25, 8
_BLEED_DECIBELS = 28
"""Below the loudest stem around that moment. A source separator leaves such a residue where nobody plays."""
_SILENT_DECIBELS = 50
"""Below the piece's loudest moment."""
_MIX_RESIDUE, _MOST_GAIN = 0.05, 2.5
"""A stem is a mix of others if they leave only this share of its power unexplained, at gains of up to this."""
_SAME_HIT_SECONDS = 0.03
_MIX = "mix"
_ROLES = {
    r"(no|non|without|minus) \w+|other|instrumental|accompaniment|backing track": None,
    r"mix|mixture|mixdown|master": _MIX,
    r"drums?|kit|kick|snare|hh|(hi ?)?hats?|toms?|crash|ride|cymbals?|overheads?|bass ?drum": "drums",
    r"bass( guitar)?": "bass",
    r"vocals?|vox|voice": "singing",
    r"piano": "piano",
    r"guitars?|gtr": "guitar",
}
"""By the words with which source separators and studios name their files."""


@dataclass(frozen=True)
class Stem:
    recording: Recording
    instrument: str | None
    """The class that its file's name gives."""
    is_playing: np.ndarray
    """For each frame, whether it holds more than bleed."""

    def own_notes(self, notes: Sequence[Note]) -> list[Note]:
        """Drops the notes of bleed. A named stem's notes get its instrument, whatever a model takes them for."""
        frames = ((note, int(note.onset / _FRAME_SECONDS)) for note in notes)
        kept = [note for note, frame in frames if self.is_playing[frame : frame + 2].any()]
        if self.instrument is None:
            return kept
        kept = [note for note in kept if note.is_drum == (self.instrument == "drums")]
        listed = [note for note in kept if is_listed(note.instrument, [self.instrument])]
        if 2 * len(listed) >= len(kept):
            return listed
        return [replace(note, program=first_program(self.instrument), part=0) for note in kept]


def playing_stems(recordings: Sequence[Recording]) -> list[Stem]:
    """Leaves out, with a warning, a mix of the others and each stem that holds only bleed."""
    if not recordings:
        return []
    roles, (powers, thinned) = _roles(recordings), map(_table, zip(*map(_measured, recordings)))
    kept = np.argsort(-powers.sum(1), kind="stable").tolist()
    for stem in kept[:-1]:
        if roles[stem] == _MIX or _is_mix_of(thinned[stem], thinned[kept[kept.index(stem) + 1 :]]):
            warn(f"{recordings[stem].name}: left out, since it is a mix of the other stems")
            kept.remove(stem)

    floor = np.maximum(powers[kept].max(0) * _power(-_BLEED_DECIBELS), powers.max() * _power(-_SILENT_DECIBELS))
    stems = [Stem(recordings[it], None if roles[it] == _MIX else roles[it], powers[it] >= floor) for it in sorted(kept)]
    for empty in (stem for stem in stems if not stem.is_playing.any()):
        warn(f"{empty.recording.name}: left out as empty, since it lies over {_BLEED_DECIBELS} dB below the others")
    return [stem for stem in stems if stem.is_playing.any()]


def as_one_band(stems: Sequence[Sequence[Note]]) -> list[list[Note]]:
    """Each stem's notes, numbered so that no two stems share a part. All drums are one kit, with each hit once."""
    tracks = [list(by_track(note for note in notes if not note.is_drum).values()) for notes in stems]
    numbered = iter(numbered_parts(track for its in tracks for track in its))
    band = [[note for _ in its for note in next(numbered)] for its in tracks]
    hits, last_hits = list[Note](), dict[int, float]()
    for hit in in_order(note for notes in stems for note in notes if note.is_drum):
        if hit.onset - last_hits.get(hit.pitch, -np.inf) > _SAME_HIT_SECONDS:
            hits.append(hit)
            last_hits[hit.pitch] = hit.onset
    return [in_order(notes + hits * (index == 0)) for index, notes in enumerate(band)]


def _roles(recordings: Sequence[Recording]) -> list[str | None]:
    """Each stem's role, by the last telling words of its name. Words that all names start with are the song's title."""
    cased = (re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", Path(recording.name).stem) for recording in recordings)
    names, shared = [[word.lower() for word in words] for words in cased], 0
    while len(names) > 1 and all(words[shared + 1 :] and words[shared] == names[0][shared] for words in names):
        shared += 1

    def role(text: str) -> str | None:
        found = [(it, name) for words, name in _ROLES.items() for it in re.finditer(rf"\b({words})\b", text)]
        # "Vocals mix" is a voice.
        return max(found, key=lambda it: (it[1] != _MIX, it[0].end(), -it[0].start()))[1] if found else None

    return [role(" ".join(words[shared:])) for words in names]


def _measured(recording: Recording) -> tuple[np.ndarray, np.ndarray]:
    """The power of each frame, and a thinned copy of the samples."""
    with held_warnings():  # The reading that transcribes it will warn.
        waveform, size = recording.read(_RATE), int(_FRAME_SECONDS * _RATE)
    starts = np.arange(0, len(waveform), size)
    return np.add.reduceat(np.square(waveform), starts) / size, waveform[::_THINNING].copy()


def _table(rows: Sequence[np.ndarray]) -> np.ndarray:
    return np.stack([np.pad(row, (0, max(map(len, rows)) - len(row))) for row in rows])


def _power(decibels: float) -> float:
    return 10 ** (decibels / 10)


def _is_mix_of(stem: np.ndarray, others: np.ndarray) -> bool:
    power, gram, products = float(stem @ stem), (others @ others.T).astype(float), others @ stem
    # Bleed is a quiet copy of a stem, and must not explain that by a large gain.
    is_loud = np.diag(gram) > power * _power(-_BLEED_DECIBELS)
    gram, products = gram[np.ix_(is_loud, is_loud)], products[is_loud]
    gains = np.linalg.lstsq(gram, products)[0].clip(0, _MOST_GAIN)
    return bool(power - 2 * gains @ products + gains @ gram @ gains < _MIX_RESIDUE * power)
