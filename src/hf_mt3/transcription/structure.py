"""Estimating the fields that notes alone do not have: beats, bars, keys, sections and chords."""

from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory

from hf_mt3.errors import InputError, warn
from hf_mt3.files import StrPath
from hf_mt3.metre.chords import find_chords
from hf_mt3.metre.corrections import Corrections
from hf_mt3.metre.estimation import estimate_bars
from hf_mt3.metre.keys import find_keys
from hf_mt3.metre.network import MetreNetwork, bundled_network
from hf_mt3.metre.sections import find_sections
from hf_mt3.transcription.fields import Fields, grid_of, keys_of, main_tempo, with_main


def with_bars(fields: Fields, corrections: Corrections, network: MetreNetwork) -> Fields:
    """Estimates the beats and bars anew. A warning says so if the music is not at a tempo that was given."""
    downbeat, given = corrections.first_downbeat, corrections.tempo
    if downbeat and downbeat >= fields["duration"]:
        raise InputError(f"the first downbeat at {downbeat:g} s lies past the end, at {fields['duration']:.1f} s")
    found = estimate_bars(fields["notes"], corrections, network)
    beats = [] if given and not corrections.concern_bars else found.beats
    tempo = given if given and not found.follows_the_music else main_tempo(beats, given)
    if given and found.follows_the_music:
        warn(f"the music does not keep to {given:g} BPM, so the beats follow it, at about {tempo:g} BPM")
    signatures = with_main("time_signature", [(time, str(it)) for time, it in found.signatures], fields["duration"])
    kept = {name: value for name, value in fields.items() if name != "whole_score"}
    return kept | {"tempo": tempo, "beats": beats, "downbeats": found.downbeats} | signatures


def completed(fields: Fields, corrections: Corrections, network: MetreNetwork) -> Fields:
    """Estimates whichever fields are absent, and also the bars if there are `corrections`."""
    end = max((note.offset for note in fields["notes"]), default=0.0)
    fields = {"lyrics": [], "tuning": None} | fields | {"duration": fields.get("duration") or end}
    if "downbeats" not in fields or corrections != Corrections():
        fields = with_bars(fields, corrections, network)
    if "keys" not in fields:
        keys = find_keys(fields["notes"], fields["downbeats"], network)
        fields |= with_main("key", [(time, str(key)) for time, key in keys], fields["duration"])
    if "sections" not in fields:
        fields["sections"] = find_sections(fields["notes"], grid_of(fields), keys_of(fields))
    if "chords" not in fields:
        fields["chords"] = find_chords(fields["notes"], grid_of(fields), keys_of(fields), fields["sections"], network)
    return fields


def metre_network(model: StrPath | None) -> MetreNetwork:
    """The bundled network, or that of an exported graph or a model folder."""
    if model is None:
        return bundled_network()
    weights = Path(model, "model.safetensors")
    return _of_folder(Path(model), weights.stat().st_mtime_ns) if weights.is_file() else MetreNetwork(model)


@lru_cache(maxsize=1)
def _of_folder(folder: Path, saved_at: int) -> MetreNetwork:
    """`saved_at` only keeps the cache from serving a folder that has been trained further."""
    from hf_mt3.checkpoints.hub import load_model
    from hf_mt3.export.onnx_export import export_model

    model, _ = load_model(folder)
    if model.config.model_type != "hf_mt3_metre":
        raise InputError(f"{folder}: holds a {model.config.model_type} model, not a metre model")
    with TemporaryDirectory() as scratch:
        export_model(model, graph := Path(scratch, f"{folder.name}.onnx"))
        return MetreNetwork(graph)
