"""Generated model cards."""

import math
import zlib
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from huggingface_hub import HfApi, ModelCard, ModelCardData

_PAPERS = {
    "mt3": "Gardner, Simon, Manilow, Hawthorne and Engel, *MT3: Multi-Task Multitrack Music Transcription*, 2022",
    "piano": "Hawthorne, Simon, Swavely, Manilow and Engel, *Sequence-to-Sequence Piano Transcription with "
    "Transformers*, 2021",
    "memory": "Tan, Cheuk, Cho, Liao and Mitsufuji, *MR-MT3: Memory Retaining Multi-Track Music Transcription to "
    "Mitigate Instrument Leakage*, 2024",
    "yourmt3": "Chang, Benetos, Kirchhoff and Dixon, *YourMT3+: Multi-Instrument Music Transcription with Enhanced "
    "Transformer Architectures and Cross-Dataset Stem Augmentation*, 2024",
    "pf2n": "Kim, Kim and Ahn, *PF2N: Periodicity-Frequency Fusion Network for Multi-Instrument Music "
    "Transcription*, 2025",
    "hf_mt3_muscriptor": "Kyutai and Mirelo, *MuScriptor*, arXiv 2607.08168",
    "jepa": "Pilataki, Mauch and Dixon, *Self-Supervised Representation Learning with a JEPA Framework for "
    "Multi-instrument Music Transcription*",
}
_SHOWN = (
    "front_end",
    "encoder_type",
    "num_experts",
    "num_channels",
    "memory_length",
    "pf2n",
    "vocabulary",
    "transcriber",
)
_TAGS = ["hf-mt3", "automatic-music-transcription", "music", "midi"]
_BLANK_DESCRIPTION = (
    "This is the model card of a 🤗 transformers model that has been pushed on the Hub. "
    "This model card has been automatically generated."
)

_TEXT = """---
{metadata}
---

# {name}

A music transcription model for the `hf_mt3` library: a recording in, multi-track MIDI out.

```python
import hf_mt3
from transformers import pipeline

pipeline("automatic-music-transcription", model="{name}")("song.mp3").save("song.mid")
```

## Model

{settings}

## Where the weights come from

{history}

{settings_of_training}## Scores

{scores}
{papers}"""


def model_card(
    config: Any,
    name: str,
    base_model: str = "",
    training: Mapping[str, Any] = {},
    scores: Sequence[Mapping[str, float]] = (),
) -> ModelCard:
    """The architecture, the papers that it follows, and the `history` that conversion and training keep in `config`.

    A training run adds its starting weights, its settings, and its validation scores, each with its `step`.
    """
    parts = {
        getattr(config, "vocabulary", config.model_type): True,
        "yourmt3": getattr(config, "vocabulary", "") == "yourmt3" or getattr(config, "encoder_type", "t5") != "t5",
        "memory": getattr(config, "memory_length", 0) > 0,
        "pf2n": getattr(config, "pf2n", "none") != "none",
    }
    papers = "".join(f"\n- {paper}." for key, paper in _PAPERS.items() if parts.get(key))
    metadata = ModelCardData(library_name="transformers", tags=_TAGS, license=getattr(config, "license", None))
    # The Hub refuses a base_model that is not one of its repositories.
    metadata.base_model = base_model if "/" in base_model else None
    rows = ({"base_model": base_model} if base_model else {}) | dict(training)
    text = _TEXT.format(
        settings_of_training="## Training\n\n" * bool(rows)
        + "".join(f"- `{k}`: {v}\n" for k, v in rows.items())
        + "\n" * bool(rows),
        scores=_table(scores) if scores else "None were measured. `hf-mt3 evaluate` gives them on your own recordings.",
        metadata=metadata.to_yaml(),
        name=name,
        settings="\n".join(
            f"- `{key}`: {getattr(config, key)}" for key in ("model_type", *_SHOWN) if hasattr(config, key)
        ),
        history="\n".join(f"- {line}" for line in config.history) or "Not recorded.",
        papers=papers and f"\n## Please cite\n{papers}\n",
    )
    return ModelCard(text)


def signed(card: str) -> str:
    """Adds a checksum to a card, by which `is_generated` knows that nobody has changed it."""
    return f"{card}\n<!-- generated, {zlib.crc32(card.encode()):08x} -->\n"


def is_generated(file: Path) -> bool:
    text = file.read_text("utf-8", "replace")
    return text == signed(text.rpartition("\n<!-- generated")[0])


def _table(scores: Sequence[Mapping[str, float]]) -> str:
    rows = [["On the validation data", *(f"Step {its['step']}" for its in scores)], ["---"] * (1 + len(scores))]
    names = [name for name in scores[-1] if name != "step"]
    rows += [
        [name.removeprefix("validation_"), *(f"{its.get(name, math.nan):.3f}" for its in scores)] for name in names
    ]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def push_with_card(push: Callable[..., Any], config: Any, repo_id: str, **kwargs: Any) -> Any:
    """transformers' `push` leaves a form with nothing filled in, which this replaces with a generated card.

    A text that someone has touched is left as it is, and so is all metadata, such as a licence and tags.
    """
    commit = push(repo_id, **kwargs)
    api, repository = HfApi(token=kwargs.get("token")), commit.repo_url.repo_id
    pushed = ModelCard.load(api.hf_hub_download(repository, "README.md", revision=commit.oid))
    blank = ModelCard.from_template(pushed.data, model_description=_BLANK_DESCRIPTION)
    if pushed.text.split() != blank.text.split():
        return commit

    card = model_card(config, repository)
    tags = list(dict.fromkeys([*_TAGS, *(pushed.data.tags or ())]))
    card.data = ModelCardData(**card.data.to_dict() | pushed.data.to_dict() | {"tags": tags})
    branch = commit.pr_revision or kwargs.get("revision")
    content = str(card).encode()
    return api.upload_file(path_or_fileobj=content, path_in_repo="README.md", repo_id=repository, revision=branch)
