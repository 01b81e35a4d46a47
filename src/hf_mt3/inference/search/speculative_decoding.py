"""N-gram speculative decoding: a row's next tokens are drafted from those written so far, since music repeats."""

from collections import Counter, defaultdict

from hf_mt3.events.vocabulary import END, Vocabulary

_CONTEXTS = (4, 2, 1)
_LONGEST_DRAFT = 6
_ANY_SHIFT = -1
"""Times do not repeat, so all shifts count as one token, which is never guessed."""


class NgramDrafter:
    def __init__(self, vocabulary: Vocabulary) -> None:
        self.symbols = {token: _ANY_SHIFT for token, (kind, _) in enumerate(vocabulary.events) if kind == "shift"}
        self.followers: dict[tuple[int, ...], Counter[int]] = defaultdict(Counter)

    def learn(self, tokens: list[int]) -> None:
        """Count the last of a row's tokens as a follower of those before it."""
        *context, last = self._recent(tokens, _CONTEXTS[0] + 1)
        for length in _CONTEXTS:
            if length <= len(context):
                self.followers[tuple(context[-length:])][last] += 1

    def draft(self, tokens: list[int], least_chance: float) -> list[int]:
        """The likeliest next tokens, for as long as the chance that all of them are right is high enough."""
        context, draft, chance = self._recent(tokens, _CONTEXTS[0]), list[int](), 1.0
        while len(draft) < _LONGEST_DRAFT:
            known = (self.followers.get(tuple(context[-length:])) for length in _CONTEXTS)
            if not (counts := next(filter(None, known), None)):
                break
            [(token, count)] = counts.most_common(1)
            chance *= count / (counts.total() + 1)
            if chance < least_chance or token in (_ANY_SHIFT, END):
                break
            draft.append(token)
            context.append(token)
        return draft

    def _recent(self, tokens: list[int], count: int) -> list[int]:
        return [self.symbols.get(token, token) for token in tokens[-count:]]
