"""The networks and the loss of a harmonic model of each stored format."""

from collections.abc import Callable
from typing import NamedTuple

from torch import Tensor, nn

from hf_mt3.models.harmonic import losses
from hf_mt3.models.harmonic.legacy import format_1, format_2
from hf_mt3.models.harmonic.networks import PitchNetwork, candidate_probabilities
from hf_mt3.models.harmonic.note_classifier import NoteClassifier


class Architecture(NamedTuple):
    pitch_network: type[PitchNetwork]
    classifier: Callable[..., nn.Module | None]
    probabilities: Callable[..., tuple[Tensor, ...]]
    """Turns the outputs of the pitch and drum networks into the arrays that the format's rolls are made of."""
    candidate_probabilities: Callable[..., tuple[Tensor, ...]] | None = None
    """The same as today's format gives them, in which the classifier's candidates are found for training."""
    classifier_loss: Callable[..., Tensor] | None = None


ARCHITECTURES = {
    1: Architecture(format_1.NamingPitchNetwork, lambda config: None, format_1.probabilities),
    2: Architecture(
        PitchNetwork,
        format_2.PartsNetwork,
        format_2.probabilities,
        format_2.todays_probabilities,
        format_2.classifier_loss,
    ),
    3: Architecture(
        PitchNetwork, NoteClassifier, candidate_probabilities, candidate_probabilities, losses.classifier_loss
    ),
}
