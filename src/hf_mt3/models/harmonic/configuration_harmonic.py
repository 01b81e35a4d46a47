"""The settings of the harmonic model."""

from typing import Any, ClassVar

from hf_mt3.errors import InputError
from hf_mt3.models.base import TranscriptionConfig
from hf_mt3.rolls.harmonic.layout import ONSET_STEPS, check_settings

_FORMAT_1_FIELDS = ("instrument_cost", "instrument_sharpness", "min_part_share")


class HarmonicConfig(TranscriptionConfig):
    """The configuration of a `HarmonicModel`. The settings from `onset_threshold` on can change without training.

    Args:
        hidden_size (`int`): Features for each pitch and frame.
        dilations (`list[int]`): One block for each, which looks this many frames back and ahead.
        intermediate_sizes (`list[int]`, *optional*): Features inside each block. By default, twice `hidden_size`.
        neighbour_size (`int`): Features that a pitch shows to its harmonic neighbours.
        recurrent_size (`int`): Features in each direction of the LSTM that follows every pitch through time.
        recurrent_stride (`int`): That LSTM takes one step for so many frames.
        timbre_size (`int`): Features with which the note classifier reads each frame of a note.
        drum_size (`int`): Features for each frame of the drum network.
        part_size (`int`): Features for each note in the note classifier.
        part_layers (`int`): The note classifier's attention layers.
        onset_threshold (`float`): The onset probability from which a note is a candidate.
        drum_threshold (`float`): The same for a drum hit.
        sounding_threshold (`float`): A note ends when the probability that it sounds falls below this.
        voice_threshold (`float`): The same for the lead voice.
        note_threshold (`float`): The probability that the note classifier must give a note.
        hit_threshold (`float`): The same for a drum hit.
        dynamic_range (`float`): Passages more decibels than this below the loudest are bleed, and get no notes.
        merge_similarity (`float`): The mean cosine similarity from which two clusters of notes are one player's.
        same_program_similarity (`float`): The same for clusters that get one name.
        name_weight (`float`): How much a note's instrument counts beside its embedding, when it is given to a player.
        track_cost (`float`): The evidence, as log-odds, that one passage must give for a further track.
        max_note_evidence (`float`): The most that one note, or one second of a held note, adds to that.
        passage_seconds (`float`): The length of such a passage.
        usual_velocity (`int`): The velocity of a piece's median note.
        loud_velocity (`int`): The highest that its upper quartile may get.
        instrument_cost, instrument_sharpness, min_part_share (`float`): Only folders of format 1 use these.

    Example:
        >>> from hf_mt3 import HarmonicModel, fetch_model
        >>> model = HarmonicModel.from_pretrained(fetch_model("harmonic"), note_threshold=0.7)  # Only sure notes.
        >>> model.config.note_threshold
        0.7
    """

    model_type = "harmonic"
    family: ClassVar[str] = "Harmonic"
    presets: ClassVar[dict[str, dict[str, Any]]] = {"harmonic": {}}

    format_version: int = 3
    hidden_size: int = 64
    dilations: list[int] | tuple[int, ...] = (1, 2, 4, 1, 3, 1)
    intermediate_sizes: list[int] | tuple[int, ...] | None = None
    neighbour_size: int = 8
    recurrent_size: int = 32
    recurrent_stride: int = 1
    timbre_size: int = 192
    drum_size: int = 160
    part_size: int = 128
    part_layers: int = 3
    onset_threshold: float = 0.2
    drum_threshold: float = 0.12
    sounding_threshold: float = 0.46
    voice_threshold: float = 0.6
    note_threshold: float = 0.4
    hit_threshold: float = 0.4
    dynamic_range: float = 50.0
    merge_similarity: float = 0.58
    same_program_similarity: float = 0.3
    name_weight: float = 1.0
    track_cost: float = 30.0
    max_note_evidence: float = 4.0
    passage_seconds: float = 12.0
    usual_velocity: int = 76
    loud_velocity: int = 115
    instrument_cost: float = 0.15
    instrument_sharpness: float = 4.0
    min_part_share: float = 0.02

    def __post_init__(self, **kwargs: Any) -> None:
        if (sizes := self.intermediate_sizes) and len(sizes) != len(self.dilations):
            raise InputError(f"the config has {len(self.dilations)} dilations and {len(sizes)} intermediate_sizes")
        check_settings(self)
        super().__post_init__(**kwargs)

    @property
    def onset_steps(self) -> int:
        """How many onset probabilities each frame has."""
        return ONSET_STEPS if self.format_version >= 3 else 1

    def to_dict(self) -> dict[str, Any]:
        """As for any configuration, without the fields that only format 1 uses."""
        unused = _FORMAT_1_FIELDS if self.format_version > 1 else ()
        return {name: value for name, value in super().to_dict().items() if name not in unused}
