"""`generate` for whole recordings: segments, channels, memory, forced ties and constrained decoding."""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any

import torch
from torch import Tensor
from transformers import GenerationConfig, GenerationMixin

from hf_mt3.errors import InputError, LengthLimitWarning, warn
from hf_mt3.events.constrained_decoding import Rules
from hf_mt3.events.vocabulary import END, PAD
from hf_mt3.inference.fast_copy import inference_copy, inferring
from hf_mt3.inference.search.continuous_batching import GreedySearch
from hf_mt3.inference.search.rows import Row, link_rows
from hf_mt3.inference.search.transformers_search import add_chances, search, search_in_turn
from hf_mt3.layers.common import masked_frames

_GREEDY = {
    **{"do_sample": False, "num_beams": 1, "num_return_sequences": 1, "use_cache": True, "synced_gpus": False},
    **{"output_attentions": False, "output_hidden_states": False, "return_dict_in_generate": False},
    **{"pad_token_id": PAD, "eos_token_id": END},
}
_LONGEST_ROW = 100_000
_NO_INFLUENCE = ("max_length", "max_new_tokens", "transformers_version", "_from_model_config")
_FOR_TRAINING = ("labels", "memory_input_ids", "decoder_attention_mask")
"""A trainer passes its whole batch."""


class RowGenerationMixin(GenerationMixin):
    """Gives `generate` to a `PreTrainedModel` that is also `Decodable`."""

    def instrument_names(self, instruments: str | Iterable[str]) -> tuple[str, ...]:
        """Checks the names of instruments as people type them, and returns the model's own."""
        raise NotImplementedError

    def row_rules(self, instruments: Sequence[str] | None, grammar: bool, loop_guard: bool) -> list[Rules]:
        """The rules of constrained decoding, for each channel."""
        raise NotImplementedError

    def as_instruments(self, tokens: Tensor, instruments: Sequence[str]) -> Tensor:
        """Decoded tokens with no other instruments, for a model whose rules do not see to that."""
        return tokens

    def search_arguments(self, contexts: Tensor, arguments: dict[str, Any]) -> dict[str, Any]:
        """A model's own additions to the arguments of transformers' search."""
        return arguments

    @torch.no_grad()
    def generate(
        self,
        input_features: Tensor | None = None,
        generation_config: Any = None,
        *,
        attention_mask: Tensor | None = None,
        recording_ids: Tensor | None = None,
        previous_tokens: Mapping[int, Tensor] | None = None,
        instruments: str | Iterable[str] | None = None,
        grammar: bool = False,
        loop_guard: bool = False,
        carry_ties: bool = False,
        precision: str | None = None,
        batch_size: int | None = None,
        chances: list[list[float]] | None = None,
        **kwargs: Any,
    ) -> Any:
        """Decodes the segments of one or more recordings.

        Args:
            input_features (`torch.Tensor` of shape `(segments, frames, bins)`): From the processor.
            attention_mask (`torch.Tensor` of shape `(segments, frames)`, *optional*): It masks out frames.
            recording_ids (`torch.Tensor`, *optional*): The recording of each segment. Memory and ties pass only within
                one. By default all segments are one recording, in order.
            previous_tokens (`dict`, *optional*): To go on with recordings: by id, the last segment of an earlier call.
            instruments (`list[str]`, *optional*): What is playing. No other instrument is written.
            grammar (`bool`, *optional*): Constrained decoding: time moves forward, only a sounding note ends, and a
                program fits its channel.
            loop_guard (`bool`, *optional*): Forbid repeating a note within 30 ms, and runs of tokens that play nothing.
            carry_ties (`bool`, *optional*): Take each tie section from the notes that the previous segment leaves
                sounding. Only different recordings and channels then share a batch, as with memory.
            precision (`str`, *optional*): auto, float32, bfloat16 or int8. By default the model's own dtype.
            batch_size (`int`, *optional*): The rows (a channel of a segment) of continuous batching. By default 32,
                and 256 with a static cache.
            chances (`list`, *optional*): Gets a list for each row: the probability of each token after the first.
            **kwargs: transformers' usual arguments. Sampling, beams and logits processors run its own search; plain
                greedy search runs a faster one that gives the same tokens. On CUDA, that has a static cache,
                whose steps are replayed as graphs. Elsewhere, `cache_implementation="static"` asks for that cache.

        Returns:
            `torch.Tensor` of shape `(segments, length)` or `(segments, channels, length)`: the start token, the events,
            the end token and padding.
        """
        input_features = masked_frames(kwargs.pop("inputs", input_features), attention_mask)
        labels, *_ = [kwargs.pop(name, None) for name in _FOR_TRAINING]
        if input_features is None or "decoder_input_ids" in kwargs:
            if instruments or grammar or loop_guard or carry_ties:
                raise InputError("instruments, grammar, loop_guard and carry_ties need input_features and no prompt")
            with inferring(self):
                return super().generate(input_features, generation_config, **kwargs)
        is_a_size = batch_size is None or (isinstance(batch_size, Integral) and batch_size >= 1)
        if not is_a_size or input_features.ndim != 3 or not len(input_features):
            raise InputError("generate needs input_features of [segments, frames, bins], and a batch_size above 0")
        ids = [0] * len(input_features) if recording_ids is None else recording_ids.tolist()
        if len(ids) != len(input_features):
            raise InputError(f"{len(ids)} recording_ids came with {len(input_features)} segments")

        settings = self._settings(generation_config, kwargs)
        max_length = _max_length(settings)
        greedy = all(name in _NO_INFLUENCE or self._is_greedy(name, value) for name, value in settings.items())
        names = None if instruments is None else self.instrument_names(instruments)
        rules = self.row_rules(names, grammar, loop_guard)
        force_ties = carry_ties and rules[0].vocabulary.has_programs

        model: Any = inference_copy(self, precision) if greedy or precision else self
        with inferring(model) as adapt_threads:
            with model.recorded("encoder", settings) as encoder_values:
                encoded = []
                for context in model.encode_rows(input_features, names):
                    encoded.append(context)
                    adapt_threads()
            rows = link_rows(encoded, ids, previous_tokens or {}, rules)
            kwargs = {name: value for name, value in kwargs.items() if name not in _NO_INFLUENCE}
            kwargs |= {"generation_config": generation_config, "max_length": max_length, "max_new_tokens": None}
            if greedy:
                is_static = "cache_implementation" in settings
                greedy_search = GreedySearch(model, rows, max_length, force_ties, batch_size, is_static)
                greedy_search.run(adapt_threads, chances is not None)
            elif settings.get("return_dict_in_generate"):
                output = search(model, rows, force_ties, kwargs)
                output.sequences = self._limited(output.sequences, names)
                return type(output)(**{**output, **encoder_values})
            elif settings.get("num_return_sequences", 1) > 1:
                return self._limited(search(model, rows, force_ties, kwargs), names)
            else:
                search_in_turn(model, rows, force_ties, kwargs)
                add_chances(model, rows if chances is not None else [], max_length)
        if chances is not None:
            chances += [row.chances for row in rows]

        tokens = self._limited(_padded(rows, model.start_token, max_length).to(self.device), names)
        # A trainer can pad only plain rows, so its labels come in that shape, and the tokens go back in it.
        return (
            tokens
            if len(rules) == 1 or (labels is not None and labels.ndim == 2)
            else tokens.unflatten(0, (-1, len(rules)))
        )

    def _settings(self, generation_config: Any, kwargs: dict[str, Any]) -> dict[str, Any]:
        """The generation settings that differ from transformers' defaults."""
        settings = self.generation_config.to_diff_dict() | (
            generation_config.to_diff_dict() if generation_config else {}
        )
        given = {name: value for name, value in (settings | kwargs).items() if value is not None}
        return {"max_length": self.config.max_target_length} | given

    def _is_greedy(self, name: str, value: Any) -> bool:
        usual = GenerationConfig._get_default_generation_params() | _GREEDY  # A trainer fills in all the defaults.
        usual |= {"decoder_start_token_id": self.config.decoder_start_token_id, "cache_implementation": "static"}
        return name in usual and isinstance(value, int | float | str) and value == usual[name]

    def _limited(self, tokens: Tensor, instruments: Sequence[str] | None) -> Tensor:
        return tokens if instruments is None else self.as_instruments(tokens, instruments)


def _max_length(settings: dict[str, Any]) -> int:
    """The most tokens that a row may have, with its start token."""
    name, least = ("max_new_tokens", 1) if "max_new_tokens" in settings else ("max_length", 2)
    if not isinstance(settings[name], Integral) or not least <= settings[name] <= _LONGEST_ROW:
        raise InputError(f"{name} must be a whole number from {least} to {_LONGEST_ROW}, not {settings[name]!r}")
    return int(settings[name]) + 2 - least


def _padded(rows: list[Row], start_token: int, max_length: int) -> Tensor:
    if cut := sum(row.tokens[-1:] != [END] for row in rows):
        message = f"{cut} segment(s) reached the limit of {max_length} tokens; their later notes are missing"
        warn(message, LengthLimitWarning)
    tokens = [torch.tensor([start_token, *row.tokens]) for row in rows]
    return torch.nn.utils.rnn.pad_sequence(tokens, batch_first=True, padding_value=PAD)
