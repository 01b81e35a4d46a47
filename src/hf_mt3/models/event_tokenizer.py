"""Notes to tokens and back."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any

import torch
from numpy.random import Generator
from transformers import PreTrainedTokenizer

from hf_mt3.errors import InputError
from hf_mt3.events.decoding import NoteDecoder
from hf_mt3.events.encoding import encode_notes
from hf_mt3.events.groupings import GROUPINGS
from hf_mt3.events.timeline import Timeline
from hf_mt3.events.vocabulary import END, IGNORED, PAD, UNKNOWN, VOCABULARIES
from hf_mt3.models.base import AUTO_MODULE, InstalledCode
from hf_mt3.music.instruments import CLASS_INDEX, CLASS_NAMES
from hf_mt3.music.notes import Note


class EventTokenizer(InstalledCode, PreTrainedTokenizer):
    """`encode_notes` and `decode_notes` go between notes and ids.

    The usual text methods go between ids and readable names: MT3's `decode([1134, 53, 1135, 1133, 1064])` is
    "tie shift_50 program_0 velocity_1 pitch_60".
    """

    model_input_names = ["input_ids"]
    start_id = PAD
    remembers = False
    """Whether the model reads the previous segment's tokens."""

    def __init__(self, **kwargs: Any) -> None:
        names = self.events.names
        special = {"pad_token": names[PAD], "eos_token": names[END], "unk_token": names[UNKNOWN]}
        auto_map = {"AutoTokenizer": [f"{AUTO_MODULE}.{type(self).__name__}", None]}
        super().__init__(**special | {"special_tokens_pattern": "none"} | kwargs | {"auto_map": auto_map})

    def _set_up(
        self, vocabulary: str, grouping: str, num_channels: int, segment_samples: int, max_target_length: int
    ) -> None:
        """Sets the vocabulary. It comes first, since transformers' constructor already asks for that."""
        self.events, self._grouping = VOCABULARIES[vocabulary], GROUPINGS[grouping]
        self.num_channels, self.max_target_length = num_channels, max_target_length
        self.timeline = Timeline(Fraction(segment_samples, 16_000), self.events.orders_by_program)
        self._ids = {name: token for token, name in enumerate(self.events.names)}

    def decode(self, token_ids: Any, *args: Any, **kwargs: Any) -> Any:
        """Turns ids into text. Ids of shape [segments, channels, length] give each segment's list of channels."""
        ids = token_ids.tolist() if hasattr(token_ids, "tolist") else token_ids
        if isinstance(ids, list) and ids and isinstance(ids[0], list):
            return [self.decode(inner, *args, **kwargs) for inner in ids]
        known = [PAD if token == IGNORED else token for token in ids] if isinstance(ids, list) else ids
        return super().decode(known, *args, **kwargs)

    def encode_notes(self, notes: Iterable[Note], num_segments: int | None = None) -> list[Any]:
        """Ids as [segment][token], or with several channels [segment][channel][token], each ending in the end token.

        Without `num_segments`, there are as many as the notes need.
        """
        notes = list(notes)
        if num_segments is None:
            num_segments = 1 + self.timeline.segment_of(max((note.offset for note in notes), default=0) + 0.01)
        segments = self.encode_channels(notes, num_segments)
        return segments if self.num_channels > 1 else [channels[0] for channels in segments]

    def decode_notes(self, tokens: Any, duration: float | None = None) -> list[Note]:
        """The sorted notes of one recording's segments, as `generate` or `encode_notes` gives them.

        With the recording's `duration`, notes that are never ended last until then.
        """
        segments = tokens.tolist() if hasattr(tokens, "tolist") else list(tokens)
        if segments and not isinstance(segments[0], Sequence):
            raise InputError("expected the tokens of each segment, as [segment][token]")
        notes = []
        for channel, decoder in enumerate(self.decoders()):
            for index, segment in enumerate(segments):
                notes += decoder.push(
                    segment[channel] if self.num_channels > 1 else segment, index == len(segments) - 1
                )
            notes += decoder.finish(duration)
        return sorted(notes)

    def decoders(self, joins_ties: bool = False) -> list[NoteDecoder]:
        """A decoder for each channel, which turns one segment after another into notes."""
        return [NoteDecoder(self.events, self.timeline, joins_ties) for _ in range(self.num_channels)]

    def encode_channels(
        self, notes: Sequence[Note], segments: int = 1, shuffle: Generator | None = None
    ) -> list[list[list[int]]]:
        """[segment][channel][token]. With several channels, an instrument that has no class is left out."""
        streams = [[n for n in notes if CLASS_INDEX.get(n.instrument) == c] for c in range(self.num_channels)]
        encoded = [
            encode_notes(stream, segments, self.events, self.timeline, self._grouping, shuffle)
            for stream in (streams if self.num_channels > 1 else [notes])
        ]
        return [list(channels) for channels in zip(*encoded)]

    def labels(self, segments: list[list[list[int]]], annotated: Sequence[Sequence[str]] | None = None) -> torch.Tensor:
        """Padded targets for `forward`. The channel of a class that a segment has no annotation for is ignored."""
        labels = self._padded(segments, IGNORED)
        if annotated is not None and self.num_channels > 1:
            labels[torch.tensor([[name not in known for name in CLASS_NAMES] for known in annotated])] = IGNORED
        return labels

    def memory(self, previous: Sequence[list[list[int]] | None]) -> torch.Tensor:
        """`memory_input_ids` from each segment's predecessor, or from None where it has none."""
        first = [[self.events.ids["tie", 0], END]] * self.num_channels
        return self._padded([[[PAD, *ids] for ids in segment] if segment else first for segment in previous], PAD)

    def _padded(self, segments: list[list[list[int]]], value: int) -> torch.Tensor:
        rows = [torch.tensor(tokens[: self.max_target_length]) for channels in segments for tokens in channels]
        padded = torch.nn.utils.rnn.pad_sequence(rows, batch_first=True, padding_value=value)
        return padded.unflatten(0, (-1, self.num_channels)) if self.num_channels > 1 else padded

    @property
    def vocab_size(self) -> int:
        return self.events.size

    def __len__(self) -> int:
        return max(self.vocab_size, 1 + max(self._added_tokens_decoder, default=0))

    def get_vocab(self) -> dict[str, int]:
        return self._ids | {token.content: index for index, token in self._added_tokens_decoder.items()}

    def _tokenize(self, text: str, **kwargs: Any) -> list[str]:
        return text.split()

    def _convert_token_to_id(self, token: str) -> int:
        return self._ids.get(token, UNKNOWN)

    def _convert_id_to_token(self, index: int) -> str:
        return self.events.names[index if 0 <= index < self.events.size else UNKNOWN]

    def save_vocabulary(self, save_directory: str, filename_prefix: str | None = None) -> tuple[str, ...]:
        return ()
