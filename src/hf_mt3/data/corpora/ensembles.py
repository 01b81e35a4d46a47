"""MusicNet and its EM labels, URMP, RWC-Pop and ComMU."""

import math
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from hf_mt3.data.corpora.common import as_general_midi, audio_by_stem, find, find_one, played_by
from hf_mt3.data.schema import Piece, Source
from hf_mt3.errors import InputError
from hf_mt3.music.instruments import SINGING_CHORUS, SINGING_VOICE, instrument_named
from hf_mt3.music.midi.reader import read_midi
from hf_mt3.music.note_tables import musicnet_note
from hf_mt3.music.notes import DRUMS, Note
from hf_mt3.music.tables import Row, read_table

_MUSICNET_TEST = {1759, 1819, 2106, 2191, 2298, 2303, 2382, 2416, 2556, 2628}
_MUSICNET_VALIDATION = {1733, 1765, 1790, 1818, 2160, 2198, 2289, 2300, 2308, 2315, 2336, 2466, 2477, 2504, 2611}
_WITHOUT_EM_LABELS = {"2194", "2211", "2227", "2230", "2292", "2305", "2310"}
_URMP_TEST = {1, 2, 12, 13, 24, 25, 31, 38, 39}
_URMP_PROGRAMS = {
    **{"vn": 40, "va": 41, "vc": 42, "db": 43, "tpt": 56, "tbn": 57, "tba": 58},
    **{"hn": 60, "sax": 65, "ob": 68, "bn": 70, "cl": 71, "fl": 73},
}
_SOPRANO_SAX = 64
_RWC_TRACKS = {
    r"(?<!steel )(?<!steel)drum|^dr\b|^perc(ussion)?\b(?!.*org)": DRUMS,
    r"^(chorus|cho|back(ing)? ?(vo|cho)\w*)(?![a-z])(?!.*(g(ui)?t|bass|piano))": SINGING_CHORUS,
    r"^((main|lead) )?(melody|melo|vocals?|vo)(?![a-z])": SINGING_VOICE,
}
_COMMU_PROGRAMS = {
    **{"acoustic_piano": 0, "keyboard": 0, "electric_piano": 4, "harpsichord": 6, "celesta": 8, "glockenspiel": 9},
    **{"orgel": 10, "vibraphone": 11, "marimba": 12, "xylophone": 13, "bell": 14, "synth_bell": 14, "organ": 16},
    **{"accordion": 21, "harmonica": 22, "nylon_guitar": 24, "acoustic_guitar": 25, "electric_guitar_clean": 27},
    **{
        "electric_guitar_distortion": 30,
        "acoustic_bass": 32,
        "electric_bass": 33,
        "synth_bass": 38,
        "string_violin": 40,
    },
    **{"string_viola": 41, "string_cello": 42, "string_double_bass": 43, "harp": 46, "timpani": 47},
    **{"string_ensemble": 48, "choir": 52, "synth_voice": 54, "trumpet": 56, "trombone": 57, "tuba": 58, "horn": 60},
    **{
        "brass_ensemble": 61,
        "sax": 65,
        "oboe": 68,
        "bassoon": 70,
        "clarinet": 71,
        "woodwind_ensemble": 71,
        "flute": 73,
    },
    **{"synth_lead": 80, "synth_pluck": 84, "synth_pad": 88, "sitar": 104, "banjo": 105},
}


def read_musicnet(root: Path, conventions: str) -> Iterator[Piece]:
    labels = {file.stem: file for file in find(root, "*_labels/*.csv")}
    yield from _musicnet(
        root, {name: Source(root, file, partial(_musicnet_table, file)) for name, file in labels.items()}, set()
    )


def read_musicnet_em(root: Path, conventions: str) -> Iterator[Piece]:
    """`root` holds both MusicNet's audio and the folder `musicnet_em`, whose labels a model aligned."""
    labels = {file.stem: Source(root, file) for file in find(root, "musicnet_em/*.mid")}
    yield from _musicnet(root, labels, _WITHOUT_EM_LABELS)


def _musicnet(root: Path, labels: dict[str, Source], left_out: set[str]) -> Iterator[Piece]:
    """MusicNet's pieces, split into the extended test set of ten, MT3's validation set, and the rest."""
    audio = audio_by_stem(root)
    for name in sorted(filter(str.isdigit, (audio.keys() - left_out) | labels.keys())):
        split = (
            "test" if int(name) in _MUSICNET_TEST else "validation" if int(name) in _MUSICNET_VALIDATION else "train"
        )
        labelled = labels.get(name, Source(root, None))
        yield Piece(name, [Source(audio.get(name, root / f"{name}.wav"), labelled.labels, labelled.read_notes)], split)


def _musicnet_table(path: Path) -> list[Note]:
    return list(map(musicnet_note, read_table(path, ("start_time", "end_time", "instrument", "note"))))


def read_urmp(root: Path, conventions: str) -> Iterator[Piece]:
    """A part's instrument comes from its folder's name, since some files are misnamed."""
    programs = _URMP_PROGRAMS | ({"sax": _SOPRANO_SAX} if conventions == "mt3" else {})
    for folder in sorted({file.parent for file in find(root, "AuSep_*") + find(root, "Notes_*.txt")}):
        number, *words = folder.name.split("_")
        players = [word for word in words[1:] if word in _URMP_PROGRAMS]
        if not number.isdigit() or not players:
            raise InputError(f"{folder}: a URMP folder is named like 01_Jupiter_vn_vc")
        stems = []
        for part, player in enumerate(players, 1):
            audio = next(iter(find(folder, f"AuSep_{part}_*")), folder / f"AuSep_{part}_{player}.wav")
            labels = next(iter(find(folder, f"Notes_{part}_*.txt")), folder / f"Notes_{part}_{player}.txt")
            stems.append(Source(audio, labels, partial(_urmp_table, labels, programs[player])))
        yield Piece(folder.name, stems, "test" if int(number) in _URMP_TEST else "train")


def _urmp_table(path: Path, program: int) -> list[Note]:
    return [
        Note(
            row.number("onset"),
            row.number("onset") + row.number("duration"),
            round(69 + 12 * math.log2(row.number("frequency", 8, 12_600) / 440)),
            program=program,
        )
        for row in read_table(path, ("onset", "frequency", "duration"), header=False)
    ]


def read_rwc_pop(root: Path, conventions: str) -> Iterator[Piece]:
    """RWC 2.0's aligned MIDI, with audio of the same names. The papers only test on it."""
    audio = audio_by_stem(root)
    for midi in find(root, "RWC_P*.mid"):
        notes = partial(read_midi, midi, relabel=_rwc_instrument)
        yield Piece(midi.stem, [Source(audio.get(midi.stem, midi.with_suffix(".wav")), midi, notes)], "test")


def _rwc_instrument(track_name: str, instrument: int) -> int:
    """A track's instrument in RWC, whose files tell drums and voices by the track's name."""
    name = re.sub(r"[\W_]+", " ", track_name.lower()).strip()
    named = (its for pattern, its in _RWC_TRACKS.items() if re.search(pattern, name))
    return instrument if instrument == DRUMS else next(named, as_general_midi(instrument))


def read_commu(root: Path, conventions: str) -> Iterator[Piece]:
    """ComMU has only MIDI, and its audio is whatever has been rendered from that under the same names.

    Labels that lie beside the audio are what it was rendered with. The papers render the index's instrument.
    """
    audio, midi = audio_by_stem(root), {file.stem: file for file in find(root, "raw/*.mid")}
    for row in read_table(find_one(root, "commu_meta.csv"), ("split_data", "id")):
        file = audio.get(row["id"], root / f"{row['id']}.wav")
        labels = file.with_suffix(".mid") if file.with_suffix(".mid").exists() else midi.get(row["id"])
        notes = partial(_commu_notes, labels, row) if labels and conventions != "sounding" else None
        split = "validation" if row["split_data"].startswith("val") else "train"
        yield Piece(row["id"], [Source(file, labels, notes)], split)


def _commu_notes(midi: Path, row: Row) -> list[Note]:
    name = row["inst"].split("-")[0]
    if (program := _COMMU_PROGRAMS.get(name, instrument_named(name))) is None:
        raise row.error("inst", "which is no known instrument")
    return played_by(program, midi)
