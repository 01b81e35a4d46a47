"""Each note goes to its likeliest player, and a singer or a wind player gets one note at a time."""

from collections import Counter
from itertools import pairwise

import numpy as np

from hf_mt3.music.instruments import SINGING_VOICE, is_monophonic, program_for_register
from hf_mt3.rolls.harmonic.evidence import log_odds_of, passage_evidence
from hf_mt3.rolls.harmonic.instrument_clustering import Players
from hf_mt3.rolls.harmonic.layout import NUM_CHANNELS, Settings, is_sung
from hf_mt3.rolls.harmonic.line_up import PROGRAMS, LineUp
from hf_mt3.rolls.harmonic.onsets import ONSET_REACH
from hf_mt3.rolls.rolls import LOWEST_PITCH

Tracks = dict[tuple[int, int], np.ndarray]
"""`CLASSIFIED` notes by onset, under their program and part."""


def assign_tracks(notes: np.ndarray, players: Players, line_up: LineUp, settings: Settings) -> Tracks:
    programs = PROGRAMS[players.instruments].tolist()
    notes, likelihoods = _with_one_copy_of_the_melody(notes, players.log_likelihoods(notes, settings), programs)

    while (crowded := _crowded_player(notes, likelihoods, programs)) is not None:
        player, displaced = crowded
        own, likelihoods[displaced, player] = likelihoods[displaced, player], -np.inf
        log_odds = np.minimum(own - likelihoods[displaced].max(1), log_odds_of(notes[displaced]))
        evidence = passage_evidence(notes["onset"][displaced], notes["offset"][displaced], log_odds, settings)
        is_section = evidence >= settings.track_cost
        if (
            is_section and not line_up.num_required and programs[player] != SINGING_VOICE
        ):  # A second player just like this.
            programs.append(programs[player])
            likelihoods = np.pad(likelihoods, ((0, 0), (0, 1)), constant_values=-np.inf)
            likelihoods[displaced, -1] = own

    owners = _owners(likelihoods)
    played = [(program, notes[owners == player]) for player, program in enumerate(programs) if (owners == player).any()]
    tracks, parts = {}, Counter[int]()
    for program, its in sorted(played, key=lambda track: -(track[1]["channel"] % NUM_CHANNELS).mean()):
        program = program_for_register(program, LOWEST_PITCH + float(np.median(its["channel"] % NUM_CHANNELS)))
        if is_monophonic(program):
            its["offset"][:-1] = np.minimum(its["offset"][:-1], its["onset"][1:])
        tracks[program, parts[program]] = its
        parts[program] += 1
    return tracks


def _with_one_copy_of_the_melody(
    notes: np.ndarray, likelihoods: np.ndarray, programs: list[int]
) -> tuple[np.ndarray, np.ndarray]:
    """The lead voice is found twice. Its own channels are the better copy, and the others only fill its pauses."""
    is_lead, on_voice_channel = np.equal(programs, SINGING_VOICE)[likelihoods.argmax(1)], is_sung(notes["channel"])
    line = notes[is_lead & on_voice_channel]
    first_after = np.searchsorted(line["onset"], notes["offset"] - ONSET_REACH)
    sung_until = np.append(-np.inf, np.maximum.accumulate(line["offset"]))[first_after]
    is_pause = sung_until < notes["onset"] + ONSET_REACH
    likelihoods[np.ix_(on_voice_channel, np.not_equal(programs, SINGING_VOICE))] = -np.inf
    kept = np.where(on_voice_channel, is_lead, ~is_lead | is_pause)
    return notes[kept], likelihoods[kept]


def _crowded_player(notes: np.ndarray, likelihoods: np.ndarray, programs: list[int]) -> tuple[int, np.ndarray] | None:
    """A monophonic player who has notes that start together, and the less likely one of each such pair."""
    owners, log_odds = _owners(likelihoods), log_odds_of(notes)
    for player in np.flatnonzero(list(map(is_monophonic, programs))).tolist():
        own, claims = np.flatnonzero(owners == player), likelihoods[:, player] + log_odds
        together = np.diff(notes["onset"][own]) < ONSET_REACH
        if together.any():
            chords = np.flatnonzero(np.append(True, ~together)).tolist()
            kept = [own[start + claims[own[start:end]].argmax()] for start, end in pairwise([*chords, len(own)])]
            return player, np.setdiff1d(own, kept)
    return None


def _owners(likelihoods: np.ndarray) -> np.ndarray:
    """-1 for a note that no one is left to play."""
    return np.where(np.isfinite(likelihoods.max(1)), likelihoods.argmax(1), -1)
