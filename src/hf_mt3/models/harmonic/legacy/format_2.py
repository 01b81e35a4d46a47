"""Format 2: attention over notes, for who played each, on which instrument, and whether it is a note at all."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from hf_mt3.layers.note_attention import NoteAttention
from hf_mt3.models.harmonic import losses
from hf_mt3.models.harmonic.batched_candidates import Candidates
from hf_mt3.models.harmonic.configuration_harmonic import HarmonicConfig
from hf_mt3.models.harmonic.networks import DrumRolls, PitchRolls
from hf_mt3.models.harmonic.note_classifier import FAR_AWAY, NUM_RELATIONS, REACH_FRAMES, note_relations
from hf_mt3.models.harmonic.targets import UNKNOWN
from hf_mt3.music.instruments import CLASS_PROGRAMS, FINE_INSTRUMENTS
from hf_mt3.rolls.harmonic.note_classification import EMBEDDING_SIZE, NEW_NOTE
from hf_mt3.rolls.harmonic.note_features import PATCH_FRAMES
from hf_mt3.rolls.legacy.format_2 import PATCH_SIZE, classifier_inputs
from hf_mt3.rolls.rolls import NUM_PITCHES


class PartsNetwork(nn.Module):
    def __init__(self, config: HarmonicConfig) -> None:
        super().__init__()
        size, timbre = config.part_size, config.timbre_size
        self.timbre = nn.Linear(config.hidden_size + PATCH_SIZE, timbre)
        self.hidden = nn.Linear(timbre, timbre)
        self.note = nn.Linear(4 * timbre, size)
        self.pitches = nn.Embedding(NUM_PITCHES, size)
        self.facts = nn.Linear(3, size)
        self.attention = NoteAttention(size, config.part_layers, NUM_RELATIONS)
        self.players = nn.Linear(size, EMBEDDING_SIZE)
        self.names = nn.Linear(size, len(FINE_INSTRUMENTS))
        self.real = nn.Linear(size, 1)

    def forward(self, patches: Tensor, attributes: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Each note's embedding, the logits of its instrument, and the logit that it is a note at all."""
        onset, length, channel, strength = attributes.unbind(-1)
        timbres = self.hidden(self.timbre(patches).relu()).relu()

        offsets = torch.tensor(PATCH_FRAMES.tolist(), device=attributes.device)
        within = (offsets < length[:, None].clamp_min(3))[..., None].to(timbres.dtype)
        sounding = timbres * within
        summary = [timbres[:, 0], timbres[:, 2], sounding.sum(1) / within.sum(1), sounding.amax(1)]
        scaled = torch.stack([(channel - 44) / 12, length.clamp(1, 200).log() - 2, 3 * strength - 2], dim=-1)
        notes = (
            self.note(torch.cat(summary, dim=-1)) + self.pitches(channel.long()) + self.facts(scaled.to(timbres.dtype))
        )

        near = (onset[:, None] - onset).abs() <= REACH_FRAMES
        notes = self.attention(notes, note_relations(onset, onset + length, channel).to(timbres.dtype), near)
        players = functional.normalize(self.players(notes).float(), dim=-1)
        return players, self.names(notes).float(), self.real(notes).float()[:, 0]

    probabilities = forward


def probabilities(pitched: PitchRolls, drums: DrumRolls) -> tuple[Tensor, ...]:
    """The probabilities as this format's graphs give them."""
    onsets = torch.cat([pitched.onsets, drums.onsets], dim=2)[..., 0].sigmoid()
    velocities = torch.cat([pitched.velocities, drums.velocities], dim=-1)[..., None]
    return onsets, pitched.sounding.sigmoid(), velocities, pitched.hidden_states, pitched.voice.sigmoid()


def todays_probabilities(pitched: PitchRolls, drums: DrumRolls) -> tuple[Tensor, ...]:
    """Each frame's one onset probability is shared out between two steps. The classifier reads no voice or class."""
    onsets, sounding, velocities, hidden_states, _ = probabilities(pitched, drums)
    onsets = functional.pad(onsets, (0, NUM_PITCHES))
    steps = torch.stack([onsets, (onsets + functional.pad(onsets[:, 1:], (0, 0, 0, 1))) / 2], dim=-1) / 2
    no_classes = functional.pad(velocities, (0, len(CLASS_PROGRAMS)))
    return steps, sounding, torch.zeros_like(sounding), no_classes, hidden_states


def classifier_loss(classifier: PartsNetwork, candidates: Candidates, labels: Tensor) -> Tensor:
    patches, attributes, is_found = candidates
    is_pitched = is_found & (attributes[..., 2] < NUM_PITCHES)
    rows = [tensor.flatten(0, 1).float().numpy(force=True) for tensor in (patches, attributes)]
    patches, attributes = (attributes.new_tensor(it).unflatten(0, is_pitched.shape) for it in classifier_inputs(*rows))
    attributes[~is_pitched] = attributes.new_tensor([FAR_AWAY, 0, 0, 0])
    embeddings, names, real = torch.vmap(classifier.forward)(patches, attributes)
    states, wanted_names, parts, _ = labels.masked_fill(~is_pitched[..., None], UNKNOWN).unbind(-1)
    known = (parts != UNKNOWN) & (wanted_names != UNKNOWN)
    weights = losses.balancing_weights(losses.same_part(parts, known).sum(-1), usual_size=16) * known
    return (
        functional.cross_entropy(names[known], wanted_names[known], reduction="sum")
        + losses.player_loss(embeddings, parts, weights).sum()
        + losses.cross_entropy(real, (states == NEW_NOTE).float(), (states != UNKNOWN).float())
    )
