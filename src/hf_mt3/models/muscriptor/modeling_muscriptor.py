"""MuScriptor: the spectrogram and the instruments are a prefix, which one causal transformer continues with events."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import torch
from torch import Tensor, nn
from transformers import DynamicCache, EncoderDecoderCache, LogitsProcessor, initialization
from transformers.modeling_layers import GradientCheckpointingLayer
from transformers.modeling_outputs import BaseModelOutput

from hf_mt3.errors import InputError
from hf_mt3.events.constrained_decoding import Rules
from hf_mt3.events.groupings import MUSCRIPTOR_GROUPS
from hf_mt3.events.vocabulary import VOCABULARIES
from hf_mt3.layers.common import DotProductAttention, Projections, masked_frames, sinusoids, split_heads
from hf_mt3.layers.kv_cache import KVCache
from hf_mt3.models.muscriptor.configuration_muscriptor import MuScriptorConfig
from hf_mt3.models.muscriptor.feature_extraction_muscriptor import NUM_BINS
from hf_mt3.models.muscriptor.groups import group_names, group_row
from hf_mt3.models.muscriptor.processing_muscriptor import MuScriptorProcessor
from hf_mt3.models.token_model import TokenModel

_VOCABULARY = VOCABULARIES["muscriptor"]
_AUDIO_POSITIONS = 501
_GROUP_ROWS, _DATA_SET_ROWS = 1001, 5
_UNSAID = 1
"""The row of each table that tells the model nothing."""


class Prefix(nn.Module):
    main_input_name = "input_features"
    stays_in_float32 = True
    """Log-mel values are too large for bfloat16's few digits."""

    def __init__(self, config: MuScriptorConfig) -> None:
        super().__init__()
        self.projection = nn.Linear(NUM_BINS, config.hidden_size)
        self.data_sets = nn.Embedding(_DATA_SET_ROWS, config.hidden_size)
        self.groups = nn.Embedding(_GROUP_ROWS, config.hidden_size)

    def forward(
        self,
        input_features: Tensor,
        group_rows: Sequence[int] = (_UNSAID,),
        output_hidden_states: bool | None = None,
        **unused: Any,
    ) -> BaseModelOutput:
        """[segments, frames, bins] to [segments, frames + 1 + groups, hidden]. The last frame becomes zeros."""
        rows = torch.tensor([_UNSAID, *group_rows], device=input_features.device)
        told = torch.cat([self.data_sets(rows[:1]), self.groups(rows[1:])])
        frames = self.projection(input_features[:, :-1].to(told.dtype)).to(told.dtype)
        rest = torch.cat([torch.zeros_like(told[:1]), told]).expand(len(frames), -1, -1)
        states = torch.cat([frames, rest], dim=1)
        return BaseModelOutput(last_hidden_state=states, hidden_states=(states,) if output_hidden_states else None)


class Layer(GradientCheckpointingLayer):
    def __init__(self, config: MuScriptorConfig, index: int) -> None:
        super().__init__()
        size = config.hidden_size
        self.index, self.heads = index, config.num_attention_heads
        self.attention_norm = nn.LayerNorm(size)
        self.inputs = Projections(size, size, ("query", "key", "value"), bias=False)
        self.attend = DotProductAttention((size // self.heads) ** -0.5, dropout=0.0)
        self.output = nn.Linear(size, size, bias=False)
        self.feed_forward_norm = nn.LayerNorm(size)
        self.expand = nn.Linear(size, 4 * size, bias=False)
        self.contract = nn.Linear(4 * size, size, bias=False)

    def forward(self, states: Tensor, cache: KVCache | None = None) -> Tensor:
        query, key, value = self.project(states)
        if cache is None:
            return self.finish(states, self.attend(query, key, value, None, True))
        return self.finish(states, cache.attend_to_past(self.index, self.attend, query, key, value, with_context=True))

    def project(self, states: Tensor) -> list[Tensor]:
        return [split_heads(part, self.heads) for part in self.inputs(self.attention_norm(states))]

    def finish(self, states: Tensor, attended: Tensor) -> Tensor:
        states = states + self.output(attended)
        return states + self.contract(nn.functional.gelu(self.expand(self.feed_forward_norm(states))))


class Decoder(nn.Module):
    def __init__(self, config: MuScriptorConfig) -> None:
        super().__init__()
        self.embedding = nn.Embedding(config.vocab_size + 1, config.hidden_size)
        self.layers = nn.ModuleList(Layer(config, index) for index in range(config.num_hidden_layers))
        self.norm = nn.LayerNorm(config.hidden_size)
        self.head = nn.Linear(config.hidden_size, config.vocab_size, bias=False)

    def forward(self, ids: Tensor, prefix: Tensor | None, cache: KVCache | None = None) -> Tensor:
        """[rows, length] to logits [rows, length, vocabulary]. A cache that holds the prefix needs it no more."""
        states = self.embedding(ids)
        if cache is None:
            assert prefix is not None
            states = torch.cat([prefix.to(states.dtype), states], dim=1)
            positions = torch.arange(states.shape[1], device=ids.device)
        else:
            if prefix is not None and cache.lacks_context(0):
                for index, (keys, values) in enumerate(self.keys_and_values(prefix)):
                    cache.store_context(index, keys, values)
            positions = cache.context_length + cache.positions(ids.shape[1], ids.device)

        states = _placed(states, positions)
        for layer in self.layers:
            states = layer(states, cache=cache)
        return self.head(self.norm(states)[:, -ids.shape[1] :])

    def keys_and_values(self, prefix: Tensor) -> Iterator[tuple[Tensor, Tensor]]:
        """Each layer's keys and values for the prefix alone. Attention is causal, so no token changes them."""
        states = _placed(prefix.to(self.norm.weight.dtype), torch.arange(prefix.shape[1], device=prefix.device))
        layers: list[Any] = list(self.layers)
        for layer in layers:
            query, key, value = layer.project(states)
            yield key, value
            if layer is not layers[-1]:
                states = layer.finish(states, layer.attend.forward(query, key, value, None, True))


class MuScriptorModel(TokenModel):
    """MuScriptor: a decoder-only transformer that has a segment's spectrogram as the prefix of its events.

    Example:
        >>> import torch
        >>> from hf_mt3 import MuScriptorConfig, MuScriptorModel
        >>> config = MuScriptorConfig(hidden_size=32, num_attention_heads=2, num_hidden_layers=1)
        >>> len(MuScriptorModel(config).generate(torch.zeros(2, 501, 512), max_length=4))
        2
    """

    config: MuScriptorConfig
    config_class = MuScriptorConfig
    takes_instruments = uses_saved_extractor = True
    _no_split_modules = ["Layer"]

    def __init__(self, config: MuScriptorConfig) -> None:
        super().__init__(config)
        self.encoder = Prefix(config)
        self.decoder = Decoder(config)
        self.generation_config.max_length = config.max_target_length
        self.post_init()

    @torch.no_grad()
    def _init_weights(self, module: nn.Module) -> None:
        if isinstance(module, nn.Embedding):
            initialization.normal_(module.weight)
        else:
            super()._init_weights(module)

    def forward(
        self,
        input_features: Tensor | None = None,
        decoder_input_ids: Tensor | None = None,
        labels: Tensor | None = None,
        instruments: str | Iterable[str] | None = None,
        recording_ids: Tensor | None = None,
        attention_mask: Tensor | None = None,
        decoder_attention_mask: Tensor | None = None,
        encoder_outputs: BaseModelOutput | tuple[Tensor] | None = None,
        cache: EncoderDecoderCache | None = None,
        use_cache: bool | None = None,
        **kwargs: Any,
    ) -> Any:
        """As `MT3Model.forward`. `instruments` go into every segment's prefix; `recording_ids` change nothing."""

        def prefix() -> Tensor:
            if encoder_outputs is not None:
                return encoder_outputs[0]
            names = None if instruments is None else group_names(instruments)
            return self.encode_rows(masked_frames(input_features, attention_mask), names)

        ids = self._decoder_inputs(decoder_input_ids, labels, decoder_attention_mask)
        return self._decoded(prefix, ids, labels, cache, use_cache, **kwargs)

    def default_processor(self, feature_extractor: Any = None) -> MuScriptorProcessor:
        return MuScriptorProcessor.from_config(self.config, feature_extractor)

    def watched(self, side: str) -> Iterable[tuple[str, nn.Module]]:
        for layer in self.decoder.layers if side == "decoder" else ():
            yield from (("decoder_attentions", layer.attend), ("decoder_hidden_states", layer))
        if side == "decoder":
            yield "decoder_hidden_states", self.decoder.norm

    def instrument_names(self, instruments: str | Iterable[str]) -> tuple[str, ...]:
        return group_names(instruments)

    def row_rules(self, instruments: Sequence[str] | None, grammar: bool, loop_guard: bool) -> list[Rules]:
        programs = None if instruments is None else frozenset(MUSCRIPTOR_GROUPS[name][0] for name in instruments)
        return [Rules(_VOCABULARY, _AUDIO_POSITIONS - 1, grammar, loop_guard, programs)]

    def encode_rows(self, features: Tensor, instruments: Sequence[str] | None) -> Tensor:
        return self.encoder(features.to(self.device), list(map(group_row, instruments or ())) or [_UNSAID])[0]

    def context_keys_and_values(self, contexts: Tensor) -> Iterable[tuple[Tensor, Tensor]]:
        return self.decoder.keys_and_values(contexts)

    def next_logits(self, tokens: Tensor, cache: KVCache) -> Tensor:
        return self.decoder(tokens[:, None], None, cache)[:, 0, : _VOCABULARY.size]

    def search_arguments(self, contexts: Tensor, arguments: dict[str, Any]) -> dict[str, Any]:
        """`guidance_scale` pushes the logits away from those of a model that hears and is told nothing."""
        scale = arguments.get("guidance_scale") or 1
        if scale != 1:
            if (arguments.get("num_beams") or 1) > 1:
                raise InputError("guidance_scale cannot be combined with beams")
            unsaid = self.encoder(
                contexts.new_zeros(1, 1, NUM_BINS), [_UNSAID] * (contexts.shape[1] - _AUDIO_POSITIONS - 1)
            )
            silence = nn.functional.pad(unsaid[0], (0, 0, _AUDIO_POSITIONS - 1, 0))
            arguments["logits_processor"].insert(0, _Guidance(self, silence, scale))
        unused = list(range(_VOCABULARY.size, self.config.vocab_size)) + list(arguments.get("suppress_tokens") or ())
        return arguments | {"guidance_scale": None, "suppress_tokens": unused or None}


class _Guidance(LogitsProcessor):
    def __init__(self, model: MuScriptorModel, prefix: Tensor, scale: float) -> None:
        self.model, self.prefix, self.scale = model, prefix, scale
        self.cache = EncoderDecoderCache(DynamicCache(), DynamicCache())

    def __call__(self, input_ids: Tensor, scores: Tensor) -> Tensor:
        prefix = (self.prefix.expand(len(input_ids), -1, -1),)
        plain = self.model(decoder_input_ids=input_ids[:, -1:], encoder_outputs=prefix, cache=self.cache).logits[:, -1]
        return plain + self.scale * (scores - plain)


def _placed(states: Tensor, positions: Tensor) -> Tensor:
    size = states.shape[-1]
    cosines_first = sinusoids(positions, size, reach_max_period=True).roll(size // 2, -1)
    return states + cosines_first.to(states.dtype)
