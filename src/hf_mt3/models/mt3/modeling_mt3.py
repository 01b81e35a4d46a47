"""The token model: an encoder of spectrograms, and a T5 decoder that writes note events."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import torch
from torch import Tensor, nn
from transformers import EncoderDecoderCache, initialization
from transformers.modeling_outputs import BaseModelOutput

from hf_mt3.events.constrained_decoding import Rules
from hf_mt3.events.renaming import tokens_for_instruments
from hf_mt3.events.vocabulary import PAD, VOCABULARIES
from hf_mt3.inference.search.rows import predecessors
from hf_mt3.layers.common import masked_frames
from hf_mt3.layers.hidden_states import recorded_states
from hf_mt3.layers.kv_cache import KVCache
from hf_mt3.models.mt3.configuration_mt3 import MT3Config
from hf_mt3.models.mt3.memory import Memory
from hf_mt3.models.mt3.perceiver_tf import Block, PerceiverTF
from hf_mt3.models.mt3.pf2n import PF2N, Fusion
from hf_mt3.models.mt3.processing_mt3 import MT3Processor
from hf_mt3.models.mt3.t5 import CrossAttention, SelfAttention, T5Layer, T5Stack
from hf_mt3.models.token_model import TokenModel
from hf_mt3.music.instruments import INSTRUMENT_CLASSES, parse_instruments

_SAMPLES_PER_STEP = 160


class MT3Encoder(nn.Module):
    """Spectrograms [segments, frames, bins] to what each decoder channel attends to: [rows, frames, hidden].

    There is a row for each channel of each segment.
    """

    main_input_name = "input_features"

    def __init__(self, config: MT3Config) -> None:
        super().__init__()
        self.channels, size = config.num_channels, config.hidden_size
        self.like: Tensor
        self.register_buffer("like", torch.empty(0), persistent=False)  # Keeps the dtype, even once layers are packed.
        self.pf2n = PF2N(config) if config.pf2n != "none" else nn.Identity()
        self.projection: nn.Module = nn.Identity()
        self.to_decoder: nn.Module = nn.Identity()
        self.stack: nn.Module
        if config.encoder_type == "perceiver_tf":
            self.stack = PerceiverTF(config)
            self.to_decoder = nn.Linear(config.num_latents // self.channels * config.latent_size, size, bias=False)
        else:
            if config.input_projection or config.num_bins != size:
                self.projection = nn.Linear(config.num_bins, size, bias=False)
            self.stack = T5Stack(config, config.encoder_layers, config.dropout)
            if self.channels > 1:
                self.to_decoder = nn.Linear(size, self.channels * size, bias=False)

    def forward(
        self, input_features: Tensor, output_hidden_states: bool | None = None, **unused: Any
    ) -> BaseModelOutput:
        layers = (module for module in self.stack.modules() if isinstance(module, T5Layer | Block))
        with recorded_states(layers, self.stack, output_hidden_states) as inner:
            states = self.stack(self.projection(self.pf2n(input_features.to(self.like.dtype))))
        if states.ndim == 4:  # Each channel takes its own share of the Perceiver's latents.
            states = states.unflatten(2, (self.channels, -1)).flatten(3)
        states = self.to_decoder(states).reshape(*states.shape[:2], self.channels, -1)
        return BaseModelOutput(states.transpose(1, 2).flatten(0, 1), hidden_states=tuple(inner) or None)


class MT3Decoder(nn.Module):
    def __init__(self, config: MT3Config) -> None:
        super().__init__()
        self.logit_scale = 1 / config.hidden_size if config.scale_logits else 1.0
        self.embedding = nn.Embedding(config.vocab_size, config.hidden_size)
        self.stack = T5Stack(config, config.decoder_layers, config.dropout, is_decoder=True)
        self.head = nn.Linear(config.hidden_size, config.vocab_size, bias=False)

    def forward(self, ids: Tensor, encoded: Tensor | None, cache: KVCache | None = None) -> Tensor:
        """[rows, length] to logits [rows, length, vocabulary]."""
        states = self.embedding(ids)
        contexts = None if encoded is None else encoded.to(states.dtype)
        return self.head(self.stack(states, contexts, cache)) * self.logit_scale


class MT3Model(TokenModel):
    """MT3, MR-MT3 and every YourMT3+ model, with or without PF2N: the configuration chooses the parts.

    An encoder reads a segment's spectrogram, and a T5 decoder writes its notes as events.

    Example:
        >>> from hf_mt3 import MT3Config, MT3Model, MT3Processor, load_audio
        >>> config = MT3Config.from_preset("mr-mt3", encoder_layers=1, decoder_layers=1)  # With random weights.
        >>> inputs = MT3Processor.from_config(config)(load_audio("examples/demo.ogg"), 16_000)
        >>> MT3Model(config).generate(**inputs, max_length=4).shape
        torch.Size([6, 4])
    """

    config: MT3Config
    config_class = MT3Config
    _no_split_modules = ["T5Layer", "PerceiverTF"]
    byte_layers = (
        "encoder.stack.layers.*.feed_forward*",
        "encoder.stack.layers.*.self_attention_norm",
        "decoder.*.cross_attention.inputs",
    )
    int16_layers = ("encoder.stack.layers.*.self_attention.*",)
    float32_beside_bytes = ("encoder.projection",)

    def __init__(self, config: MT3Config) -> None:
        super().__init__(config)
        self.encoder = MT3Encoder(config)
        self.memory = Memory(config) if config.memory_length else None
        self.decoder = MT3Decoder(config)
        self.generation_config.max_length = config.max_target_length
        self.post_init()

    @torch.no_grad()
    def _init_weights(self, module: nn.Module) -> None:
        if isinstance(module, nn.Linear | nn.Conv2d):
            initialization.normal_(module.weight, std=self._initial_gain(module) / module.weight[0].numel() ** 0.5)
            if module.bias is not None:
                initialization.zeros_(module.bias)
        elif isinstance(module, nn.Embedding):
            initialization.normal_(module.weight)
        elif isinstance(module, PerceiverTF):
            for table in (module.latents, module.positions):
                if table is not None:
                    initialization.normal_(table, std=0.5)
        else:
            super()._init_weights(module)

    def _initial_gain(self, layer: nn.Module) -> float:
        if isinstance(layer, Fusion):
            return 0.0
        if layer is self.decoder.head:
            return 1 / self.decoder.logit_scale
        name = next((name for name, module in self.named_modules() if module is layer), "")
        # T5's queries start smaller, in place of the scale that its attention lacks.
        return self.config.head_dim**-0.5 if ".layers." in name and name.endswith("query") else 1.0

    def forward(
        self,
        input_features: Tensor | None = None,
        decoder_input_ids: Tensor | None = None,
        labels: Tensor | None = None,
        recording_ids: Tensor | None = None,
        memory_input_ids: Tensor | None = None,
        encoder_outputs: BaseModelOutput | tuple[Tensor] | None = None,
        cache: EncoderDecoderCache | None = None,
        use_cache: bool | None = None,
        output_attentions: bool | None = None,
        output_hidden_states: bool | None = None,
        return_dict: bool | None = None,
        attention_mask: Tensor | None = None,
        decoder_attention_mask: Tensor | None = None,
        **kwargs: Any,
    ) -> Any:
        """
        Args:
            input_features: [segments, frames, bins].
            decoder_input_ids: [segments, length], or [segments, channels, length]. By default the shifted labels.
            labels: Of the same shape, with -100 where there is nothing to learn. They give the loss.
            recording_ids: [segments]. A model with memory then remembers the previous segment's labels.
            memory_input_ids: The tokens to remember instead, shaped like the labels.
            encoder_outputs: What the decoder attends to, with its memory, in place of `input_features`.
            cache: Also taken as `past_key_values`.
            attention_mask: [segments, frames]. Frames that it leaves out count as padding.
        """

        def contexts() -> Tensor:
            given = encoder_outputs or self.encoder(masked_frames(input_features, attention_mask))
            if self.memory is None or (encoder_outputs is not None and memory_input_ids is None):
                return given[0]
            if memory_input_ids is None:
                remembered = self._teacher_memory(self.memory, len(given[0]), labels, recording_ids)
            else:
                remembered = memory_input_ids.flatten(0, -2)
            return self.with_memory(given[0], remembered, self.config.max_target_length)

        ids = self._decoder_inputs(decoder_input_ids, labels, decoder_attention_mask)
        kwargs |= {"output_attentions": output_attentions, "output_hidden_states": output_hidden_states}
        return self._decoded(contexts, ids, labels, cache, use_cache, return_dict=return_dict, **kwargs)

    def with_memory(self, encoded: Tensor, ids: Tensor, max_length: int) -> Tensor:
        """The encoder's output, followed by the memory of the previous segment's token `ids`."""
        assert self.memory is not None
        remembered = self.memory(ids, self.decoder.embedding, max_length, self.encoder.like.dtype)
        return torch.cat([encoded, remembered.to(encoded.dtype)], dim=1)

    def _teacher_memory(self, memory: Memory, rows: int, labels: Tensor | None, recording_ids: Tensor | None) -> Tensor:
        if labels is None or recording_ids is None:
            return memory.ids_of([None] * rows, self.device)
        channels = self.config.num_channels
        tokens = labels.clamp_min(PAD).reshape(len(recording_ids), channels, -1).tolist()
        earlier = [
            [None] * channels if index is None else tokens[index] for index in predecessors(recording_ids.tolist())
        ]
        return memory.ids_of([row for segment in earlier for row in segment], self.device)

    def default_processor(self, feature_extractor: Any = None) -> MT3Processor:
        """The configuration says everything about it, but for the names of tokens that a user added."""
        processor = MT3Processor.from_config(self.config)
        if self.name_or_path and self.config.vocab_size > len(processor.tokenizer):
            with suppress(OSError):  # The model may have been saved without its tokenizer.
                processor.tokenizer = type(processor.tokenizer).from_pretrained(self.name_or_path)
        return processor

    def watched(self, side: str) -> Iterable[tuple[str, nn.Module]]:
        for module in getattr(self, side).modules():
            if isinstance(module, SelfAttention | CrossAttention):
                yield f"{'cross' if isinstance(module, CrossAttention) else side}_attentions", module.attend
            elif isinstance(module, T5Layer | T5Stack | Block | PerceiverTF):
                yield f"{side}_hidden_states", module

    def instrument_names(self, instruments: str | Iterable[str]) -> tuple[str, ...]:
        return parse_instruments(instruments)

    def row_rules(self, instruments: Sequence[str] | None, grammar: bool, loop_guard: bool) -> list[Rules]:
        """`instruments` are no rule: forbidden to write what it hears, the model would write nonsense."""
        vocabulary = VOCABULARIES[self.config.vocabulary]
        last_step = math.ceil(self.config.segment_samples / _SAMPLES_PER_STEP)
        if not grammar or self.config.num_channels == 1:
            return [Rules(vocabulary, last_step, grammar, loop_guard)] * self.config.num_channels
        return [
            Rules(vocabulary, last_step, grammar, loop_guard, frozenset(its)) for its in INSTRUMENT_CLASSES.values()
        ]

    def as_instruments(self, tokens: Tensor, instruments: Sequence[str]) -> Tensor:
        table = tokens_for_instruments(VOCABULARIES[self.config.vocabulary], tuple(instruments), self.config.vocab_size)
        return torch.tensor(table, device=tokens.device)[tokens]

    @property
    def remembers(self) -> bool:
        return self.memory is not None

    def encode_rows(self, features: Tensor, instruments: Sequence[str] | None) -> Iterator[Tensor]:
        # On a CPU, activations that stay in the cache matter more than large batches.
        is_light = self.config.encoder_type == "t5" and self.config.pf2n == "none"
        at_once = 32 if self.device.type != "cpu" else 4 if is_light else 1
        if not isinstance(self.encoder, MT3Encoder):  # A user's encoder does not know that it may run in bfloat16.
            features = features.to(next(self.encoder.parameters(), features).dtype)
        for batch in features.split(at_once):
            yield from self.encoder(batch.to(self.device))[0]

    def row_contexts(self, encoded: Tensor, previous: list[list[int] | None], max_length: int) -> Tensor:
        if self.memory is None:
            return encoded
        return self.with_memory(encoded, self.memory.ids_of(previous, encoded.device), max_length)

    def context_keys_and_values(self, contexts: Tensor) -> Iterator[tuple[Tensor, Tensor]]:
        contexts = contexts.to(self.decoder.embedding.weight.dtype)
        return (layer.cross_attention.keys_and_values(contexts) for layer in self.decoder.stack.layers)

    def next_logits(self, tokens: Tensor, cache: KVCache) -> Tensor:
        return self.decoder(tokens[:, None], None, cache)[:, 0]
