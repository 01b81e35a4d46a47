"""One state of a visitor's work. A change gives a new one, so that it can be undone."""

import io
import re
import zipfile
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import soundfile

from hf_mt3.errors import InputError
from hf_mt3.transcription.transcription import Transcription

_SILENCE_RATE = 8000


class Sound:
    """A WAV file, which every browser plays and seeks exactly. It is deleted when no take refers to it any more."""

    def __init__(self, blocks: Iterable[np.ndarray], rate: int, is_silence: bool = False) -> None:
        self._folder = TemporaryDirectory(prefix="hf_mt3-")
        self.path, self.is_silence = Path(self._folder.name, "sound.wav"), is_silence
        with soundfile.SoundFile(self.path, "w", rate, 1) as file:
            for block in blocks:
                file.write(block.clip(-1, 1))

    @classmethod
    def silence(cls, seconds: float) -> "Sound":
        """A silent sound, which is the player's clock for notes without a recording."""
        return cls((np.zeros(_SILENCE_RATE) for _ in range(int(seconds) + 1)), _SILENCE_RATE, is_silence=True)


@dataclass(frozen=True)
class Take:
    name: str
    """The file's, without its ending."""
    sound: Sound
    result: Transcription
    warnings: tuple[str, ...] = ()
    corrections: Mapping[str, str] = field(default_factory=dict)
    """Of the bars, as they were typed."""
    unquantized: Transcription | None = None
    """While the notes are quantized: the result as it was before that."""

    def training_folder(self) -> bytes:
        """A zip file of a folder that holds the recording and its notes."""
        if self.sound.is_silence:
            raise InputError("training needs the recording; open it together with these notes")
        if self.unquantized is not None:
            raise InputError("training needs the notes as they were played; turn Quantize off")
        name, content = re.sub(r'[\x00-\x1f/\\:*?"<>|]', "_", self.name).strip(". ") or "music", io.BytesIO()
        with zipfile.ZipFile(content, "w") as archive:
            archive.write(self.sound.path, f"{name}/{name}.wav")
            archive.writestr(f"{name}/{name}.mid", self.result.to_bytes("mid"))
        return content.getvalue()
