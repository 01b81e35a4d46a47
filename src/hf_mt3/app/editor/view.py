"""A desk as the browser needs it."""

from dataclasses import asdict
from typing import Any

import numpy as np

from hf_mt3.app.editor.desk import Desk
from hf_mt3.app.editor.take import Take
from hf_mt3.music.chord_symbols import ChordSymbol
from hf_mt3.music.instruments import class_name
from hf_mt3.music.notes import DRUMS
from hf_mt3.music.pictures import coloured_tracks
from hf_mt3.music.tunings import TUNINGS
from hf_mt3.notation.drums import drum_name
from hf_mt3.notation.instruments import TRANSPOSITIONS
from hf_mt3.transcription.fields import grid_of, names_of_tracks

_STRUCK = ("piano", "chromatic_percussion", "guitar", "bass")
_USUAL_DRUMS = (36, 38, 42, 46, 49)


def view_of(desk: Desk, known_revision: int | None = None) -> dict[str, Any]:
    """The desk's state as plain data. The piece is left out if the browser has this revision of it."""
    with desk.lock:
        view, take = {"revision": desk.revision, "job": desk.job and asdict(desk.job), "can": desk.can}, desk.take
    return view | ({} if view["revision"] == known_revision else {"piece": take and _piece(take)})


def _piece(take: Take) -> dict[str, Any]:
    result, names = take.result, names_of_tracks(take.result)
    places, grid = {track: place for place, track in enumerate(names)}, grid_of(result)
    tracks = [
        {
            "id": track,
            "name": names[track],
            "colour": colour,
            "isDrums": track[0] == DRUMS,
            "isStruck": class_name(track[0]) in _STRUCK,
            "takes": _layouts_of(track[0]),
        }
        for (track, _), colour in coloured_tracks(result["notes"])
    ]
    notes = [
        (round(it.onset, 4), round(it.offset, 4), it.pitch, it.velocity, places[it.track], it.confidence)
        for it in result["notes"]
    ]
    hits = {note.pitch for note in result["notes"] if note.is_drum}
    first, last = grid.nearest_beat(notes[0][0] if notes else 0), grid.nearest_beat(result["duration"])
    bars = grid.bars(first, max(first, last))
    # The score counts an upbeat as bar 0.
    first_bar = result["whole_score"]["first_bar"] if result.get("whole_score") else int(bars[0][0] == first)
    return {
        "name": take.name,
        "summary": result.summary(),
        "warnings": take.warnings,
        "sound": take.sound.path.parent.name,
        "hasRecording": not take.sound.is_silence,
        "corrections": take.corrections,
        "isQuantized": take.unquantized is not None,
        **{
            name: result.get(name)
            for name in ("duration", "tuning", "key", "tempo", "time_signature", "lyrics", "sections")
        },
        "beats": grid.seconds(
            np.arange(min(bars[0][0], grid.nearest_beat(0)) - 1, max(last, bars[-1][1]) + 2)
        ).tolist(),
        "bars": [(number, *grid.seconds(np.array(bar)).tolist()) for number, bar in enumerate(bars, first_bar)],
        "chords": [
            (*span, it.printed if (it := ChordSymbol.parse(label)) else "N.C.") for *span, label in result["chords"]
        ],
        "drums": [(pitch, drum_name(pitch)) for pitch in sorted({*hits, *_USUAL_DRUMS} if hits else ())],
        "tracks": tracks,
        "notes": notes,
    }


def _layouts_of(instrument: int) -> list[str]:
    """The fields of `Layout` that make a difference to a track."""
    family = class_name(instrument)
    applies = {"lead_sheet": instrument != DRUMS, "tabs": family in TUNINGS, "hands": family == "piano"}
    return [name for name, does in (applies | {"transposed": instrument in TRANSPOSITIONS}).items() if does]
