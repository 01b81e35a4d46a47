"""The recordings in a folder."""

from pathlib import Path

from hf_mt3.audio.recording import Recording
from hf_mt3.errors import InputError
from hf_mt3.files import StrPath, find_files

AUDIO_ENDINGS = frozenset(
    {".wav", ".flac", ".mp3", ".ogg", ".oga", ".opus", ".aif", ".aiff", ".m4a", ".aac", ".wma", ".caf", ".wv"}
    | {".mp4", ".mov", ".mkv", ".webm", ".avi"}
)


def is_recording(file: Path) -> bool:
    """Whether a file holds sound. One with a usual ending always counts, so that it is reported if it is broken."""
    if file.suffix.lower() in AUDIO_ENDINGS:
        return True
    try:
        return bool(Recording(file, max_seconds=float("inf")))
    except InputError:
        return False


def find_recordings(folder: StrPath) -> list[Path]:
    """Finds audio and video files by their content, whatever their names.

    Args:
        folder (`str` or `os.PathLike`): It is searched to any depth.

    Returns:
        `list[Path]`: Sorted.

    Example:
        >>> from hf_mt3 import find_recordings
        >>> [file.name for file in find_recordings("examples")]
        ['demo.ogg']
    """
    return list(filter(is_recording, find_files(folder)))
