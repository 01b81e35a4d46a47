"""The page's player: the original and the notes together, over a piano roll. It all runs in the browser."""

from pathlib import Path
from typing import Any
from urllib.parse import quote

import gradio

from hf_mt3.music.chord_symbols import ChordSymbol
from hf_mt3.music.instruments import class_name, track_name
from hf_mt3.music.pictures import coloured_tracks
from hf_mt3.transcription.transcription import Transcription

_HERE = Path(__file__).parent
_SCRIPTS = ("synthesiser.js", "roll.js", "player.js")
_STRUCK = ("piano", "chromatic_percussion", "guitar", "bass")


def player() -> Any:
    """Its value is what `piece` returns. Its template never holds that value, so no name is ever read as HTML."""
    return gradio.HTML(
        html_template=(_HERE / "player.html").read_text(),
        css_template=(_HERE / "player.css").read_text(),
        js_on_load="\n".join((_HERE / script).read_text() for script in _SCRIPTS),
        apply_default_css=False,
        elem_id="player",
    )


def piece(result: Transcription, audio: Path) -> dict[str, Any]:
    tracks = [
        {
            "name": track_name(*track),
            "colour": colour,
            "isDrums": notes[0].is_drum,
            "isStruck": class_name(track[0]) in _STRUCK,
            "notes": [[round(n.onset, 3), round(n.offset, 3), n.pitch, n.velocity] for n in notes],
        }
        for (track, notes), colour in coloured_tracks(result["notes"])
    ]
    timing = {name: result[name] for name in ("duration", "beats", "downbeats", "tuning")}
    chords = [[start, chord.printed] for start, _, label in result["chords"] if (chord := ChordSymbol.parse(label))]
    return timing | {"tracks": tracks, "chords": chords, "audio": f"gradio_api/file={quote(str(audio))}"}
