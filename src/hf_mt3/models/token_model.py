"""What the models that write note events have in common."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional
from transformers import DynamicCache, EncoderDecoderCache
from transformers.modeling_layers import GradientCheckpointingLayer
from transformers.modeling_outputs import Seq2SeqLMOutput

from hf_mt3.errors import InputError
from hf_mt3.events.vocabulary import IGNORED, PAD
from hf_mt3.inference.search.generation import RowGenerationMixin
from hf_mt3.layers.kv_cache import KVCache, TransformersKVCache
from hf_mt3.models.base import TranscriptionModel

_TEXT_INPUTS = ("input_ids", "inputs_embeds", "decoder_inputs_embeds")
_TOLERATED = ("num_items_in_batch", "decoder_position_ids", "cache_position")


class TokenModel(TranscriptionModel, RowGenerationMixin):
    """An `encoder` turns spectrograms into contexts. A `decoder`, with an `embedding` and a `head`, writes tokens."""

    encoder: Any
    decoder: Any
    supports_gradient_checkpointing = True
    accepts_loss_kwargs = False
    _supports_sdpa = True

    takes_instruments = False
    """Whether it was trained to be told what is playing."""
    byte_layers: tuple[str, ...] = ()
    """Patterns for the layers that take whole segments, and whose inputs bear 8 bits at precision `int8`."""
    int16_layers: tuple[str, ...] = ()
    """Patterns for those that need 16 bits on both sides. They get integers where the CPU has no bfloat16."""
    float32_beside_bytes: tuple[str, ...] = ()
    """Patterns for the layers that are then kept from bfloat16, which wins back most of the error."""
    decodes_in_int8 = False
    """True for a copy that was made at precision `int8`."""

    @abstractmethod
    def watched(self, side: str) -> Iterable[tuple[str, nn.Module]]:
        """The modules of the encoder or the decoder whose values can be returned, each with the field that they go to.

        An attention module gives its weights, a layer its input, and a stack its output.
        """

    @abstractmethod
    def encode_rows(self, features: Tensor, instruments: Sequence[str] | None) -> Iterable[Tensor]:
        """The encoder's output for each row, which is one channel of one segment."""

    @abstractmethod
    def context_keys_and_values(self, contexts: Tensor) -> Iterable[tuple[Tensor, Tensor]]:
        """For each layer of the decoder, what the KV cache holds of the contexts."""

    @abstractmethod
    def next_logits(self, tokens: Tensor, cache: KVCache) -> Tensor:
        """One step of decoding: [rows, vocabulary], from each row's last token."""

    @property
    def start_token(self) -> int:
        """The id that opens every sequence."""
        return self.config.decoder_start_token_id

    @property
    def remembers(self) -> bool:
        """Whether a segment's context depends on the tokens of the one before."""
        return False

    def row_contexts(self, encoded: Tensor, previous: list[list[int] | None], max_length: int) -> Tensor:
        """What the decoder attends to: each row's `encoded` segment, with any memory of its `previous` tokens."""
        return encoded

    def get_input_embeddings(self) -> nn.Module:
        """The decoder's token embedding."""
        return self.decoder.embedding

    def set_input_embeddings(self, embedding: nn.Module) -> None:
        """Replaces the decoder's token embedding."""
        self.decoder.embedding = embedding

    def get_output_embeddings(self) -> nn.Module:
        """The decoder's head."""
        return self.decoder.head

    def set_output_embeddings(self, head: nn.Module) -> None:
        self.decoder.head = head

    def prepare_decoder_input_ids_from_labels(self, labels: Tensor) -> Tensor:
        """The labels, shifted right behind the start token."""
        return functional.pad(labels.clamp_min(PAD), (1, -1), value=self.start_token)

    def _decoder_inputs(self, ids: Tensor | None, labels: Tensor | None, mask: Tensor | None) -> Tensor:
        if mask is not None and bool((mask[..., 1:] > mask[..., :-1]).any()):
            raise InputError("decoder_attention_mask may hide only the end of a row: pad on the right")
        if ids is None and labels is None:
            raise InputError("forward needs labels or decoder_input_ids; to transcribe, call generate")
        return ids if ids is not None else self.prepare_decoder_input_ids_from_labels(labels)  # type: ignore[arg-type]

    def _decoded(
        self, contexts: Any, ids: Tensor, labels: Tensor | None, cache: Any, use_cache: bool | None, **kwargs: Any
    ) -> Any:
        """The rest of `forward`. `contexts` is a function, so that what the encoder computes can be recorded too."""
        cache = kwargs.pop("past_key_values", None) if cache is None else cache
        return_dict = kwargs.pop("return_dict", None)
        wanted = {name: kwargs.pop(name, None) for name in ("output_attentions", "output_hidden_states")}
        wanted = {name: getattr(self.config, name) if value is None else value for name, value in wanted.items()}
        for name, value in kwargs.items():
            if name not in _TOLERATED and (value is not None or name not in (*_TEXT_INPUTS, "past_key_values")):
                raise TypeError(f"{type(self).__name__} takes input_features and decoder_input_ids, not '{name}'")
        if use_cache and cache is None:
            cache = EncoderDecoderCache(DynamicCache(), DynamicCache())
        if self.training and self.is_activation_checkpointing:
            cache = None

        with self.recorded("encoder", wanted) as encoder_values:
            encoded = contexts()
        with self.recorded("decoder", wanted) as decoder_values:
            attended: KVCache | None = None if cache is None else TransformersKVCache(cache)
            logits = self.decoder(ids.flatten(0, -2), encoded, attended).unflatten(0, ids.shape[:-1])

        loss = None if labels is None else self._loss(logits, labels)
        inner = encoder_values | decoder_values
        output = Seq2SeqLMOutput(loss=loss, logits=logits, cache=cache, encoder_last_hidden_state=encoded, **inner)
        return output if (self.config.return_dict if return_dict is None else return_dict) else output.to_tuple()

    def _loss(self, logits: Tensor, labels: Tensor) -> Tensor:
        counted = (labels != IGNORED) & (labels != PAD)
        logits = logits[counted].float()
        total = functional.cross_entropy(logits, labels[counted], reduction="sum")
        return (total + self.config.z_loss * logits.logsumexp(-1).square().sum()) / max(1, len(logits))

    @contextmanager
    def recorded(self, side: str, wanted: Mapping[str, Any]) -> Iterator[dict[str, tuple[Tensor, ...]]]:
        """Hooks collect the layers' inner values, so that the layers carry no code for it.

        The dictionary is filled when the block ends. Where a module ran several times, its batches are joined.
        """
        calls: dict[tuple[str, nn.Module], list[Tensor]] = {}

        def watch(field: str, module: nn.Module) -> None:
            def record(_: nn.Module, inputs: tuple[Tensor, ...], output: Tensor) -> None:
                if field.endswith("attentions"):
                    value = module.weights(*inputs)  # type: ignore[operator]
                else:
                    value = inputs[0] if isinstance(module, GradientCheckpointingLayer) else output
                calls.setdefault((field, module), []).append(value)

            hooks.callback(module.register_forward_hook(record).remove)

        found: dict[str, tuple[Tensor, ...]] = {}
        kinds = tuple(kind for kind in ("attentions", "hidden_states") if wanted.get(f"output_{kind}"))
        with ExitStack() as hooks:
            for field, module in self.watched(side) if kinds else ():
                if field.endswith(kinds):
                    watch(field, module)
            yield found
        for (field, _), values in calls.items():
            found[field] = (*found.get(field, ()), torch.cat(values))
