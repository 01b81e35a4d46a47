"""Tokens that name only the instruments that are known to play."""

from hf_mt3.events.vocabulary import UNKNOWN, Vocabulary
from hf_mt3.music.notes import DRUMS
from hf_mt3.music.substitution import nearest_instrument


def tokens_for_instruments(vocabulary: Vocabulary, names: tuple[str, ...], size: int) -> list[int]:
    """For each id, the one to write: a program becomes the nearest named one, or else the unknown token."""

    def written(token: int) -> int:
        kind, value = vocabulary.event(token)
        if kind not in ("program", "pitch", "drum"):
            return token
        player = nearest_instrument({"program": value, "pitch": 0, "drum": DRUMS}[kind], names)
        if player is None:
            return UNKNOWN
        return vocabulary.ids["program", player] if kind == "program" else token

    return [written(token) for token in range(size)]
