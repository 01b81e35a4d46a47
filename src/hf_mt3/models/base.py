"""What every family shares: folders that load by both Auto routes, a format version, and a model card."""

import dataclasses
import os
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any, ClassVar, Self, cast

import numpy as np
import torch
from transformers import PreTrainedConfig, PreTrainedModel
from transformers.feature_extraction_utils import FeatureExtractionMixin

from hf_mt3.audio.recording import Recording
from hf_mt3.errors import InputError
from hf_mt3.models.cards import push_with_card

AUTO_MODULE = "auto_hf_mt3"


class InstalledCode:
    """Keeps transformers from copying our source files into saved folders, which it does for remote code."""

    @classmethod
    def register_for_auto_class(cls, auto_class: Any = None) -> None:
        return


def write_auto_module(folder: str | os.PathLike) -> None:
    """The one module that `trust_remote_code=True` runs. Importing hf_mt3 registers everything else."""
    Path(folder).mkdir(parents=True, exist_ok=True)
    source = '"""The code of this model is the hf_mt3 package."""\n\nfrom hf_mt3 import *  # noqa: F403\n'
    (Path(folder) / f"{AUTO_MODULE}.py").write_text(source)


class TranscriptionConfig(InstalledCode, PreTrainedConfig):
    family: ClassVar[str] = ""
    """The start of this model's class names."""

    presets: ClassVar[dict[str, dict[str, Any]]] = {}
    is_token_model: ClassVar[bool] = False

    format_version: int = 1
    history: list[str] | tuple[str, ...] = ()
    """Where the weights come from, with their licence, for the model card."""
    conventions: str | None = None
    """How the public corpora were labelled that it was last trained on here; see `load_corpus`."""

    @classmethod
    def from_preset(cls, name: str, **changes: Any) -> Self:
        """A named architecture, with any field changed."""
        if name not in cls.presets:
            raise InputError(f"unknown preset '{name}'; choose from {', '.join(cls.presets)}")
        cls.check_fields(changes)
        return cls(**cls.presets[name] | changes)

    @classmethod
    def check_fields(cls, names: Iterable[str]) -> None:
        """Raises an `InputError` for a name that is no field. transformers would keep a misspelt one without a word."""
        known = {field.name for field in dataclasses.fields(cast(Any, cls))}
        if unknown := sorted(set(names) - known):
            own = ", ".join(name for name in cls.__annotations__ if name in known)
            raise InputError(f"{cls.__name__} has no field '{unknown[0]}'; it has {own}")

    def check_choices(self, **choices: Collection[Any]) -> None:
        """Raises an `InputError` if a named field has none of the given values."""
        for name, allowed in choices.items():
            if getattr(self, name) not in allowed:
                raise InputError(
                    f"{name} cannot be {getattr(self, name)!r}; choose from {', '.join(map(str, allowed))}"
                )

    def __post_init__(self, **kwargs: Any) -> None:
        if self.format_version > type(self).format_version:
            raise InputError(f"this model has format {self.format_version}, from a newer hf_mt3; upgrade to read it")
        kwargs["auto_map"] = {f"Auto{kind}": f"{AUTO_MODULE}.{self.family}{kind}" for kind in ("Config", "Model")}
        if self.is_token_model:
            kwargs["auto_map"]["AutoModelForSpeechSeq2Seq"] = kwargs["auto_map"]["AutoModel"]
        super().__post_init__(**kwargs)

    @property
    def label_conventions(self) -> str:
        """How public corpora were labelled in the model's last training, here or by its authors."""
        return self.conventions or "sounding"

    @property
    def transcribes(self) -> bool:
        """False for a model that has only learnt from unlabelled audio."""
        return True

    def save_pretrained(self, save_directory: str | os.PathLike, *args: Any, **kwargs: Any) -> None:
        write_auto_module(save_directory)
        super().save_pretrained(save_directory, *args, **kwargs)


class TranscriptionModel(InstalledCode, PreTrainedModel):
    main_input_name = "input_features"
    input_modalities = "audio"
    uses_saved_extractor = False
    """Whether its feature extractor holds anything that the configuration does not."""

    @classmethod
    def from_pretrained(cls, *args: Any, output_loading_info: bool = False, **kwargs: Any) -> Any:
        """As for any transformers model. A folder that a subclass saved is loaded as that subclass."""
        model, report = super().from_pretrained(*args, output_loading_info=True, **kwargs)
        saved_by = (model.config.architectures or [cls.__name__])[0]
        if saved_by not in [base.__name__ for base in cls.__mro__]:
            if known := [it for it in _subclasses(cls) if it.__name__ == saved_by]:
                return known[-1].from_pretrained(*args, output_loading_info=output_loading_info, **kwargs)
            if report["missing_keys"] or report["unexpected_keys"]:
                raise InputError(f"this model was saved by the class {saved_by}; import or define that first")
        return (model, report) if output_loading_info else model

    def push_to_hub(self, repo_id: str, **kwargs: Any) -> Any:
        """As for any transformers model, with a generated model card unless someone has written one."""
        return push_with_card(super().push_to_hub, self.config, repo_id, **kwargs)

    def default_processor(self, feature_extractor: Any = None) -> Any:
        """What prepares this model's input, around the `feature_extractor` that was saved with it, if there is one."""
        raise NotImplementedError

    def after_optimizer_step(self, progress: float) -> None:
        """A hook for weights that do not learn from gradients. `progress` runs from 0 to 1 over the training."""

    def _wants_hidden_states(self, argument: bool | None) -> bool:
        return self.config.output_hidden_states if argument is None else argument


def _subclasses(base: type) -> list[Any]:
    children: list[type] = base.__subclasses__()
    return [found for child in children for found in (child, *_subclasses(child))]


class AudioFeatureExtractor(InstalledCode, FeatureExtractionMixin):
    sampling_rate: int
    segment_samples: int
    """The length of one training example."""

    def __init__(self, **kwargs: Any) -> None:
        name = type(self).__name__
        kwargs["auto_map"] = {"AutoFeatureExtractor": f"{AUTO_MODULE}.{name}"}
        super().__init__(**kwargs)

    def segment_features(self, waveforms: torch.Tensor) -> dict[str, torch.Tensor]:
        """The model's inputs for mono waveforms [batch, samples], each analysed alone."""
        raise NotImplementedError

    def fit(self, waveforms: Iterable[np.ndarray]) -> None:
        """Learn from training segments whatever statistics the features still lack."""

    @property
    def _lacks_statistics(self) -> bool:
        return False

    def _waveforms(self, audio: Any, sampling_rate: int | None) -> list[np.ndarray]:
        """One recording, or each of a list, as mono at this extractor's rate. A 2-D array is one recording."""
        several = isinstance(audio, list | tuple) and len(audio) > 0 and not np.isscalar(audio[-1])
        return [Recording(item, sampling_rate).read(self.sampling_rate) for item in (audio if several else [audio])]
