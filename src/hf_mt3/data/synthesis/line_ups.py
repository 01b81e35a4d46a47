"""Who plays what in a generated band, pop song or film score."""

from numpy.random import Generator

from hf_mt3.data.synthesis import general_midi as gm
from hf_mt3.data.synthesis.composer import TUNE_PACES, Song
from hf_mt3.data.synthesis.dsp import pick
from hf_mt3.data.synthesis.orchestration import SOLOISTS, Parts, given_to
from hf_mt3.music.instruments import SINGING_CHORUS, SINGING_VOICE
from hf_mt3.music.notes import Note, transpose

# General MIDI programs. One that is listed twice is drawn twice as often.
_BASSES = (32, 33, 33, 33, 34, 35, 36, 38, 39)
_KEYBOARDS = (0, 0, 0, 0, 0, 1, 1, 2, 3, 4, 4, 5, 6, 7, 16, 17, 18, 11, 12)
_CLEAN_GUITARS = (24, 25, 25, 25, 26, 27, 27, 27, 28)
_PADS = (48, 48, 48, 48, 49, 50, 52, 52, 53, 61, 62, 16, 19, 88, 89, 90, 91, 94, 95)
_LEADS = (*SOLOISTS[::2], 21, 22, 26, 27, 29, 30, 80, 80, 81, 81, 82, 84, 11, 9, 0, 4, 61, 48)
_HORN_SECTIONS = ((56, 66, 57), (56, 65, 66), (56, 56, 57), (65, 66, 67), (61,))
_SONG_SOLOISTS = (27, 29, 30, 30, 66, 81, 40)
_FILM_STRINGS = (48, 48, 48, 49, 44, 50)
_FILM_TUNES = (0, 0, 0, 9, 10, 11, 40, 48, 48, 56, 60, 68, 71, 73, 73, 75)
_FILM_ARPEGGIOS = (0, 0, 0, 0, 46, 46, 45, 48, 8, 12, 24, 6)
_FILM_BASSES = (43, 42, 48, 45, 0, 58, 70, 32, 33, 38)
_FILM_PADS = (52, 52, 53, 60, 61, 19, 89, 91)
_SYNTH_PADS = (50, 51, 62, 88, 89, 90, 90, 94, 95)
_SYNTH_STABS = (62, 63, 81, 90, 5)
_SYNTH_ARPEGGIOS = (80, 81, 82, 84)
_SYNTH_LEADS = (80, 81, 82, 83)
_SUNG_PACES = (*TUNE_PACES, (0.25, 0.25, 0.25, 0.25, 0.5, 1), (0.25, 0.25, 0.5, 0.5, 0.5, 1.5), (0.5, 0.5, 0.5, 0.5, 1))
"""Most songs have words at nearly the pace of speech."""

Player = tuple[float, Parts]
"""The chance that they are in the line-up, and their parts."""


def band(song: Song, rng: Generator) -> Parts:
    low = int(rng.integers(55, 70))
    tune = song.melody(low, low + 20)
    return _present(
        rng,
        (0.9, [given_to(pick(rng, _BASSES), song.bass())]),
        (0.65, [_keyboard(song, rng)]),
        (0.2, [_keyboard(song, rng)]),
        (0.5, [given_to(pick(rng, _CLEAN_GUITARS), song.guitar())]),
        (0.2, [given_to(pick(rng, gm.DISTORTED_GUITARS), song.guitar(power_chords=True))]),
        (0.5, [given_to(pick(rng, _PADS), song.block_chords(True))]),
        (0.7, _doubled(tune, _LEADS, rng)),
        (0.3, _horn_section(song, rng)),
    )


def pop_song(song: Song, rng: Generator) -> Parts:
    line, loud = sung_line(song, rng), rng.random() < 0.45
    oohs = [note for note in song.block_chords(True) if 52 <= note.pitch <= 76]
    return _present(
        rng,
        (1.0, [given_to(SINGING_VOICE, line)]),
        (0.3, [given_to(SINGING_CHORUS, song.harmony(line) if rng.random() < 0.65 else oohs)]),
        (0.9, [given_to(pick(rng, _BASSES), song.bass())]),
        (0.2 if loud else 0.5, [_keyboard(song, rng)]),
        (0.4 if loud else 0.8, [given_to(pick(rng, _CLEAN_GUITARS), song.guitar())]),
        (
            0.9 if loud else 0.0,
            [given_to(pick(rng, gm.DISTORTED_GUITARS), song.guitar(power_chords=rng.random() < 0.6))],
        ),
        (0.15, [given_to(pick(rng, _PADS), song.block_chords(True))]),
        (0.2, [given_to(pick(rng, _SONG_SOLOISTS), song.melody(57, 80))]),
        (0.05, _horn_section(song, rng)),
    )


def film_score(song: Song, rng: Generator) -> Parts:
    tune = song.melody(*pick(rng, ((60, 84), (67, 91), (50, 72))))
    return _present(
        rng,
        (0.8, [given_to(pick(rng, _FILM_STRINGS), song.block_chords(rng.random() < 0.75))]),
        (0.9, _doubled(tune, _FILM_TUNES, rng)),
        (0.7, [given_to(pick(rng, _FILM_ARPEGGIOS), song.arpeggios())]),
        (0.6, [given_to(pick(rng, _FILM_BASSES), song.bass())]),
        (0.35, [given_to(pick(rng, _FILM_PADS), song.block_chords(True))]),
        (0.2, [given_to(gm.PIANO, song.block_chords(False))]),
    )


def synthesisers(song: Song, rng: Generator) -> Parts:
    """Electronic pop, whose bright chords hide a kit's snare and hi-hat."""
    return _present(
        rng,
        (0.9, [given_to(pick(rng, gm.SYNTH_BASSES), song.bass())]),
        (0.8, [given_to(pick(rng, _SYNTH_PADS), song.block_chords(True))]),
        (0.6, [given_to(pick(rng, _SYNTH_STABS), song.block_chords(False))]),
        (0.5, [given_to(pick(rng, _SYNTH_ARPEGGIOS), song.arpeggios())]),
        (0.4, [given_to(pick(rng, _SYNTH_LEADS), song.melody(60, 84))]),
        (0.3, [given_to(SINGING_VOICE, sung_line(song, rng))]),
    )


def sung_line(song: Song, rng: Generator) -> list[Note]:
    low = int(rng.integers(*pick(rng, ((40, 51), (51, 64)))))  # A man or a woman.
    return song.melody(low, low + 15, pick(rng, (0.11, 0.14, 0.18)), pick(rng, (0, 0.2, 0.45)), _SUNG_PACES)


def _present(rng: Generator, *players: Player) -> Parts:
    return [part for chance, parts in players if rng.random() < chance for part in parts]


def _keyboard(song: Song, rng: Generator) -> list[Note]:
    return given_to(pick(rng, _KEYBOARDS), song.block_chords(False) if rng.random() < 0.7 else song.arpeggios())


def _doubled(tune: list[Note], players: tuple[int, ...], rng: Generator) -> Parts:
    """A tune, which a second player sometimes follows at the octave."""
    lines = [tune, transpose(tune, pick(rng, (-12, 12)))][: 1 + (rng.random() < 0.25)]
    return [given_to(pick(rng, players), line) for line in lines]


def _horn_section(song: Song, rng: Generator) -> Parts:
    lines = [song.melody(62, 80, shortest=0.12)]
    for _ in range(2):
        lines.append(song.harmony(lines[-1], steps=pick(rng, (-2, -2, -3))))
    players = pick(rng, _HORN_SECTIONS)
    if len(players) == 1:
        lines = [[note for line in lines for note in line]]
    return [given_to(program, line) for program, line in zip(players, lines)]
