"""YourMT3+'s mixture of experts. Each vector goes only through the experts that it chose."""

import torch
from torch import Tensor, nn

from hf_mt3.layers.common import GatedProjections
from hf_mt3.models.mt3.configuration_mt3 import MT3Config


class Expert(nn.Module):
    def __init__(self, config: MT3Config) -> None:
        super().__init__()
        self.inputs = GatedProjections(config.latent_size, config.expert_size, "silu")
        self.output = nn.Linear(config.expert_size, config.latent_size, bias=False)

    def forward(self, states: Tensor) -> Tensor:
        return self.output(self.inputs(states))


class MixtureOfExperts(nn.Module):
    def __init__(self, config: MT3Config) -> None:
        super().__init__()
        self.chosen = config.experts_per_token
        self.router = nn.Linear(config.latent_size, config.num_experts, bias=False)
        self.experts = nn.ModuleList(Expert(config) for _ in range(config.num_experts))

    def forward(self, states: Tensor) -> Tensor:
        vectors = states.flatten(0, -2)
        scores, choices = self.router(vectors).topk(self.chosen)
        # Sorted by expert, so that each reads one unbroken run of vectors.
        order = choices.flatten().argsort(stable=True)
        counts = torch.bincount(choices.flatten(), minlength=len(self.experts)).tolist()
        runs = vectors.index_select(0, order // self.chosen).split(counts)
        outputs = torch.cat([expert(run) for expert, run in zip(self.experts, runs) if len(run)])
        outputs = torch.empty_like(outputs).index_copy_(0, order, outputs).unflatten(0, (-1, self.chosen))
        return (outputs * scores.float().softmax(-1).to(outputs.dtype)[..., None]).sum(1).view_as(states)
