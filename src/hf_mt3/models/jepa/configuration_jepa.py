"""The settings of the JEPA model."""

from typing import Any, ClassVar

from hf_mt3.models.base import TranscriptionConfig


class JEPAConfig(TranscriptionConfig):
    """The configuration of a `JEPAModel`. The defaults are the paper's ViT-base; the preset "jepa-small" suits a CPU.

    Args:
        transcriber (`str`): "none" for pre-training, "agnostic" for 88 pitches, or "aware" for them in 11 classes.
        masking (`str`): "blocks", as in the paper, or "frequency": whole bands, the alternative that it proposes.
        transcription_weight (`float`): The paper's alpha.
        ema_momentum (`float`): Of the target encoder at the start of training; it rises to 1 by the end.
        projection_channels (`int`): Of the transposed convolution. The paper has 1.
        threshold (`float`): The probability that a note needs.
        min_note_frames (`int`): For how long it needs that.
        feature_mean (`float`, *optional*): Set under transformers' `Trainer`, where the model normalises its own input.
        feature_std (`float`, *optional*): Likewise.

    Example:
        >>> from hf_mt3 import JEPAConfig
        >>> JEPAConfig.from_preset("jepa-small", transcriber="aware").transcribes
        True
    """

    model_type = "jepa"
    keys_to_ignore_at_inference = ["last_hidden_state", "jepa_loss", "transcription_loss"]
    family: ClassVar[str] = "JEPA"
    presets: ClassVar[dict[str, dict[str, Any]]] = {
        "jepa": {},
        "jepa-small": {
            **{"hidden_size": 128, "num_hidden_layers": 4, "num_attention_heads": 4},
            **{"predictor_size": 64, "predictor_layers": 2, "predictor_heads": 2, "ema_momentum": 0.99},
        },
    }

    hidden_size: int = 768
    num_hidden_layers: int = 12
    num_attention_heads: int = 12
    predictor_size: int = 384
    predictor_layers: int = 6
    predictor_heads: int = 12
    masking: str = "blocks"
    ema_momentum: float = 0.996
    transcriber: str = "none"
    projection_channels: int = 1
    transcriber_size: int = 512
    transcription_weight: float = 10.0
    threshold: float = 0.3
    min_note_frames: int = 10
    feature_mean: float | None = None
    feature_std: float | None = None

    def __post_init__(self, **kwargs: Any) -> None:
        self.check_choices(transcriber=("none", "agnostic", "aware"), masking=("blocks", "frequency"))
        super().__post_init__(**kwargs)

    @property
    def transcribes(self) -> bool:
        return self.transcriber != "none"
