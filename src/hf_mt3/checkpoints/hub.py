"""From a model's name to the model, and from a folder to the Hub."""

import json
import re
from pathlib import Path
from typing import Any

import huggingface_hub
from safetensors import SafetensorError
from transformers import AutoConfig, AutoFeatureExtractor, AutoModel
from transformers.utils import find_adapter_config_file

from hf_mt3.bundled import BUNDLED_MODEL
from hf_mt3.checkpoints.adapters import ADAPTERS
from hf_mt3.checkpoints.downloads import converted_checkpoint
from hf_mt3.checkpoints.published import ALIASES, NOT_ON_THE_HUB, PUBLISHED
from hf_mt3.errors import InputError, first_line, require
from hf_mt3.files import StrPath
from hf_mt3.models.base import AUTO_MODULE, TranscriptionConfig
from hf_mt3.models.cards import is_generated, model_card

MODEL_NAMES = ("harmonic", *PUBLISHED, *ADAPTERS, *ALIASES)
_MODEL_FILES = ("config.json", "adapter_config.json")
_SAVED_FILES = re.compile(
    r"((generation_|processor_|preprocessor_|tokenizer_)?config|model\.safetensors\.index)\.json"
    rf"|model(-\d+-of-\d+)?\.safetensors|{AUTO_MODULE}\.py"
)
"""What `save_pretrained` writes for a model and its processor."""
_LOADING_ERRORS = (OSError, ValueError, TypeError, RuntimeError, SafetensorError)


def fetch_model(name: StrPath) -> str:
    """Finds a model by its name. A published checkpoint is downloaded, checked against its hash where that is known,
    converted once and cached.

    Args:
        name (`str` or `os.PathLike`): Such as "mt3", "mr-mt3-tuned" or "yourmt3"; "harmonic" is the bundled model. A
            model folder, an adapter folder or a Hub repository is returned as it is.

    Returns:
        `str`: What to give `from_pretrained` or `pipeline`.

    Example:
        >>> from hf_mt3 import fetch_model
        >>> from transformers import AutoModel
        >>> AutoModel.from_pretrained(fetch_model("harmonic")).config.model_type
        'harmonic'
    """
    text, folder = str(name), Path(name).expanduser()
    key = ALIASES.get(text.lower(), text.lower())
    if any((folder / file).is_file() for file in _MODEL_FILES) and not _is_unconverted(folder):
        return str(folder)
    if key == "harmonic":
        return str(BUNDLED_MODEL)
    if key in PUBLISHED or key in ADAPTERS or key in NOT_ON_THE_HUB:
        return str(converted_checkpoint(key))
    if folder.is_file() or _is_unconverted(folder):
        raise InputError(
            f"{name}: not a model folder; if it is a published checkpoint, run `hf-mt3 convert {name} FOLDER`"
        )
    if folder.exists():
        raise InputError(f"{name}: not a model folder, which has a config.json")
    if not re.fullmatch(r"\w[\w.-]*/[\w.-]+", text):
        raise InputError(f"{name}: no such folder, and none of the names {', '.join(MODEL_NAMES)}")
    return text


def load_model(name: StrPath, **changes: object) -> tuple[Any, Any]:
    """The model with its processor or feature extractor, or one line on why not. `changes` alter its configuration.

    A PEFT adapter is merged into its base model.
    """
    source = fetch_model(name)
    try:
        if adapter := find_adapter_config_file(source):
            return _with_adapter(source, json.loads(Path(adapter).read_text()), changes)
        config = AutoConfig.from_pretrained(source, trust_remote_code=False)
        if not isinstance(config, TranscriptionConfig):
            raise InputError(f"holds a {config.model_type} model, which does not transcribe music")
        config.check_fields(changes)
        config = type(config).from_dict(config.to_dict() | changes)
        model, report = AutoModel.from_pretrained(source, config=config, output_loading_info=True)
        if report["missing_keys"] and not changes:
            raise InputError(f"its weights lack {min(report['missing_keys'])}")
        return model, model.default_processor(saved_extractor(model))
    except _LOADING_ERRORS as error:
        kind = (
            "cannot be loaded as a model"
            if Path(source).exists()
            else "is no folder, and cannot be loaded from the Hub"
        )
        raise InputError(f"{name}: {kind} ({first_line(error)})") from error


def saved_extractor(model: Any) -> Any:
    """The feature extractor that lies beside a loaded model's weights, if the model can make use of one."""
    if not model.uses_saved_extractor or not model.name_or_path:
        return None
    try:
        return AutoFeatureExtractor.from_pretrained(model.name_or_path, trust_remote_code=False)
    except OSError:
        return None


def push_folder(folder: StrPath, repo_id: str, private: bool | None = None) -> str:
    """Uploads the model's own files from a folder, with a generated card, and returns the repository's address.

    `private` applies to a new repository, as `Trainer`'s `hub_private_repo` does.
    """
    api, config = huggingface_hub.HfApi(), AutoConfig.from_pretrained(folder)
    files = [file for file in Path(folder).iterdir() if _SAVED_FILES.fullmatch(file.name)]
    try:
        repository = api.create_repo(repo_id, private=private, exist_ok=True)
        additions = [huggingface_hub.CommitOperationAdd(file.name, file) for file in sorted(files)]
        if not api.file_exists(repository.repo_id, "README.md"):
            written = Path(folder, "README.md")  # A run's own card has its settings and scores.
            is_ours = written.exists() and is_generated(written)
            card = written.read_bytes() if is_ours else str(model_card(config, repository.repo_id)).encode()
            additions.append(huggingface_hub.CommitOperationAdd("README.md", card))
        api.create_commit(repository.repo_id, additions, commit_message="Upload model")
    except Exception as error:  # The client raises its HTTP library's errors as well as its own.
        raise InputError(
            f"{repo_id}: the upload failed ({first_line(error)}); the model is safe in {folder}"
        ) from error
    return str(repository)


def _with_adapter(source: str, settings: dict[str, Any], changes: dict[str, object]) -> tuple[Any, Any]:
    if not (base := settings.get("base_model_name_or_path")) or base == source:
        raise InputError("its adapter_config.json names no other model as base_model_name_or_path")
    model, processor = load_model(base, **changes)
    adapted = require("peft", "train").PeftModel.from_pretrained(model, source, torch_device="cpu")
    return adapted.merge_and_unload().requires_grad_(True), processor


def _is_unconverted(folder: Path) -> bool:
    """A T5X folder, or MuScriptor as its authors publish it."""
    config = folder / "config.json"
    if config.is_file():
        return bool(re.search(rb'"model_type"\s*:\s*"muscriptor"', config.read_bytes()))
    return (folder / "checkpoint").is_file()
