"""Published checkpoints: downloaded, checked, converted once and kept."""

import hashlib
import warnings
from contextlib import AbstractContextManager
from pathlib import Path

import huggingface_hub
from filelock import FileLock
from huggingface_hub.errors import GatedRepoError, RepositoryNotFoundError

from hf_mt3.checkpoints.adapters import ADAPTERS
from hf_mt3.checkpoints.conversion import convert_checkpoint
from hf_mt3.checkpoints.published import NOT_ON_THE_HUB, PUBLISHED, Published
from hf_mt3.errors import InputError, first_line

_CHECKPOINT_ENDINGS = (".ckpt", ".pth", ".pt")


def converted_checkpoint(name: str) -> Path:
    cache = Path(huggingface_hub.constants.HF_ASSETS_CACHE, "hf_mt3", "converted", "format-1").expanduser().resolve()
    if name not in ADAPTERS:
        return _converted_once(name, cache / name)
    try:
        return _converted_once(name, cache / f"{name}-{ADAPTERS[name].digest}")
    except InputError as error:
        if not (earlier := [folder for folder in cache.glob(f"{name}*") if folder.is_dir()]):
            raise
        warnings.warn(f"{error}. Until then, the model of an earlier release is used", stacklevel=3)
        return max(earlier, key=lambda folder: folder.stat().st_mtime)


def _converted_once(name: str, folder: Path) -> Path:
    if folder.is_dir():  # It got its name only when it was whole, so reading it needs no lock and no right to write.
        return folder
    with _locked(name, folder):
        if folder.is_dir():
            return folder
        if name in NOT_ON_THE_HUB:
            raise InputError(
                f"{name}: not on the Hub; fetch {NOT_ON_THE_HUB[name]}, then run `hf-mt3 convert SOURCE {folder}`"
            )
        adapter = name if name in ADAPTERS else None
        published = PUBLISHED[ADAPTERS[name].base if adapter else name]
        file = _downloaded(name, published, folder)
        with file.open("rb") as content:
            if published.sha256 and hashlib.file_digest(content, "sha256").hexdigest() != published.sha256:
                raise InputError(
                    f"{name}: {file.resolve()} does not have the published SHA-256; delete it and try again"
                )
        if published.terms:
            warnings.warn(f"{name}: {published.terms}", stacklevel=4)
        return convert_checkpoint(file, folder, adapter=adapter)


def _locked(name: str, folder: Path) -> AbstractContextManager[object]:
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        return FileLock(folder.with_suffix(".lock")).acquire()
    except OSError as error:
        cause = f"{folder.parent} cannot be written ({first_line(error)})"
        raise InputError(f"{name}: has not been converted yet, and {cause}; set HF_HOME to another folder") from error


def _downloaded(name: str, published: Published, folder: Path) -> Path:
    place: dict = {"repo_type": published.repository_type, "revision": published.revision}
    try:
        file = published.file if published.sha256 else _found_by_name(name, published, place)
        return Path(huggingface_hub.hf_hub_download(published.repository, file, **place))
    except InputError:
        raise
    except Exception as error:  # The client raises its HTTP library's errors as well as its own.
        if published.terms and _is_refusal(error):
            raise InputError(
                f"{name}: its weights are gated. Accept the terms at https://huggingface.co/{published.repository}, "
                f"then run `hf auth login` or set HF_TOKEN. {published.terms}"
            ) from error
        flags = f" --adapter {name}" if name in ADAPTERS else ""
        raise InputError(
            f"{name}: cannot be downloaded ({first_line(error).split('. ')[0]}); "
            f"fetch {published.address}, then run `hf-mt3 convert FILE {folder}{flags}`"
        ) from error


def _found_by_name(name: str, published: Published, place: dict) -> str:
    listed = huggingface_hub.list_repo_files(published.repository, **place)
    if found := [path for path in listed if Path(path).name == published.file]:
        return min(found, key=lambda path: "continual" in path)
    others = ", ".join(path for path in listed if path.endswith(_CHECKPOINT_ENDINGS)) or "no checkpoint"
    raise InputError(
        f"{name}: {published.repository} has no {published.file}. It has {others}; "
        "fetch one and run `hf-mt3 convert FILE FOLDER`, or use this project's own MR-MT3, mr-mt3-tuned"
    )


def _is_refusal(error: BaseException | None) -> bool:
    """Whether the Hub denied access. It may also claim that there is no such repository, and the client may wrap
    that."""
    if error is None:
        return False
    status = getattr(getattr(error, "response", None), "status_code", None)
    refused = isinstance(error, GatedRepoError | RepositoryNotFoundError) or status in (401, 403)
    return refused or _is_refusal(error.__cause__)
