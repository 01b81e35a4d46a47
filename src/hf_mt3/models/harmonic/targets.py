"""Segments' notes as the labels that the harmonic model learns from. A batch is labelled at once, on any device."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from hf_mt3.devices import constant
from hf_mt3.music.instruments import (
    CLASS_INDEX,
    CLASS_NAMES,
    DRUM_CLASS_INDEX,
    FINE_DRUM_INDEX,
    FINE_INDEX,
    SINGING_VOICE,
    class_name,
)
from hf_mt3.music.notes import Note
from hf_mt3.rolls.harmonic.layout import ALL_CHANNELS, NUM_CHANNELS, ONSET_STEPS
from hf_mt3.rolls.rolls import LOWEST_PITCH, NUM_PITCHES

UNKNOWN = -100
NOTE_COLUMNS = ("onset", "offset", "channel", "name", "part", "velocity")
"""Of a note table. Times are in frames, and the name is an index among the fine instruments or the fine drums.
Rows that only fill a table up are `UNKNOWN`."""

_INSTRUMENTS = 129
"""The programs and the drums. A part's number is its instrument, and so much more for each further player of it."""
_CLASSES = np.array([CLASS_INDEX.get(program, UNKNOWN) for program in range(_INSTRUMENTS)])
_ROWS_FOR_A_FRAME = 4


def make_targets(notes: list[Note], annotated: Sequence[str], frames: int, frame_rate: float) -> dict[str, np.ndarray]:
    """The label arguments of `forward` for one segment, in which only the `annotated` classes have their notes."""
    table, rows = note_table(notes, frame_rate), _ROWS_FOR_A_FRAME * frames
    tables = torch.from_numpy(padded_table(table, max(rows, len(table))))[None]
    rolls = {name: roll[0].numpy() for name, roll in label_rolls(tables, frames).items()}
    return label_masks(annotated) | rolls | {"note_labels": padded_table(table, rows)}


def note_table(notes: list[Note], frame_rate: float) -> np.ndarray:
    """[notes, `NOTE_COLUMNS`] by onset, without the notes that the model has no channel for."""
    rows = [
        (note.onset * frame_rate, note.offset * frame_rate, channel, _name(note), _player(note), note.velocity)
        for note in sorted(notes)
        if (channel := _channel(note)) is not None
    ]
    return np.array(rows, np.float32).reshape(-1, len(NOTE_COLUMNS))


def padded_table(table: np.ndarray, rows: int) -> np.ndarray:
    padded = np.full((rows, len(NOTE_COLUMNS)), UNKNOWN, np.float32)
    padded[: len(table)] = table[:rows]
    return padded


def label_masks(annotated: Sequence[str]) -> dict[str, np.ndarray]:
    """The channels in which every note is known, if these classes are annotated."""
    all_pitched = set(CLASS_NAMES) - {"drums"} <= set(annotated)
    channel_mask = [all_pitched] * NUM_PITCHES + ["drums" in annotated] * (NUM_CHANNELS - NUM_PITCHES)
    masks = {"channel_mask": channel_mask, "voice_mask": "singing" in annotated}
    return {name: np.array(mask, np.float32) for name, mask in masks.items()}


def label_rolls(tables: Tensor, frames: int) -> dict[str, Tensor]:
    """The labels that are rolls, from note tables [batch, notes, `NOTE_COLUMNS`]."""
    onsets, offsets, channels, _, parts, velocities = tables.unbind(-1)
    is_note, channels, instruments = channels >= 0, channels.long().clamp_min(0), parts.long() % _INSTRUMENTS
    is_pitched, is_sung = is_note & (channels < NUM_PITCHES), is_note & (instruments == SINGING_VOICE)
    now, first = torch.arange(frames, device=tables.device), onsets.round()[..., None]
    sounds = (now >= first) & (now < torch.maximum(first + 1, offsets.round()[..., None]))
    sounding = _latest_notes(sounds & is_pitched[..., None], channels)[..., :NUM_PITCHES]
    singing = _latest_notes(sounds & is_sung[..., None], channels)[..., :NUM_PITCHES]
    started = _latest_notes((now >= onsets.floor()[..., None]) & is_note[..., None], channels)

    def onset_rolls(chosen: Tensor, steps: int) -> Tensor:
        return _onset_rolls(torch.where(chosen, steps * onsets, UNKNOWN), channels, steps * frames)

    fine_onsets = torch.cat([onset_rolls(is_note, ONSET_STEPS), onset_rolls(is_sung, ONSET_STEPS)], dim=-1)
    return {
        "onset_labels": onset_rolls(is_note, 1),
        "sounding_labels": (sounding >= 0).float(),
        "velocity_labels": _values(velocities / 127, started, 0),
        "instrument_labels": _values(constant(_CLASSES, tables.device)[instruments], sounding, UNKNOWN),
        "voice_labels": torch.stack([onset_rolls(is_sung, 1)[..., :NUM_PITCHES], (singing >= 0).float()], dim=-1),
        "fine_onset_labels": fine_onsets[..., :ALL_CHANNELS].unflatten(1, (frames, ONSET_STEPS)).mT.contiguous(),
    }


def _onset_rolls(onsets: Tensor, channels: Tensor, frames: int) -> Tensor:
    """[batch, frames, channels]. Each onset is shared between two frames, whose centre gives its exact time."""
    rolls = onsets.new_zeros(len(onsets), frames * NUM_CHANNELS)
    for nearby in (onsets.floor(), onsets.floor() + 1):
        shares = (1 - (onsets - nearby).abs()) * ((nearby >= 0) & (nearby < frames))
        rolls.scatter_reduce_(1, nearby.long().clamp(0, frames - 1) * NUM_CHANNELS + channels, shares, "amax")
    return rolls.unflatten(1, (frames, NUM_CHANNELS))


def _latest_notes(covers: Tensor, channels: Tensor) -> Tensor:
    """[batch, frames, channels]: the last row that `covers` [batch, notes, frames] each place, or else -1."""
    batch, notes, frames = covers.shape
    rows = torch.where(covers, torch.arange(notes, device=covers.device)[:, None], -1)
    places = channels[..., None].expand_as(rows)
    return rows.new_full((batch, NUM_CHANNELS, frames), -1).scatter_reduce_(1, places, rows, "amax").mT.contiguous()


def _values(of_notes: Tensor, rows: Tensor, otherwise: int) -> Tensor:
    return torch.where(rows >= 0, of_notes.gather(1, rows.clamp_min(0).flatten(1)).view_as(rows), otherwise)


def _channel(note: Note) -> int | None:
    if note.is_drum:
        return NUM_PITCHES + DRUM_CLASS_INDEX[note.pitch] if note.pitch in DRUM_CLASS_INDEX else None
    return note.pitch - LOWEST_PITCH if 0 <= note.pitch - LOWEST_PITCH < NUM_PITCHES else None


def _name(note: Note) -> int:
    return FINE_DRUM_INDEX[note.pitch] if note.is_drum else FINE_INDEX.get(note.program, UNKNOWN)


def _player(note: Note) -> int:
    """MIDI files often give each of a pianist's hands a track, which no one can hear."""
    return note.instrument + _INSTRUMENTS * min(note.part, 127) * (class_name(note.instrument) != "piano")
