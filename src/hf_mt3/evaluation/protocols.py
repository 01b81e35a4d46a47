"""Where the papers' scoring differs, as settings of one evaluator."""

from dataclasses import dataclass

from hf_mt3.errors import check_choice


@dataclass(frozen=True)
class Protocol:
    empty_scores_zero: bool = False
    """A recording without true notes scores 0, and is not left out of the mean."""
    least_frame_velocity: int = 0
    """Frame F1 ignores softer true notes."""
    has_long_frames: bool = False
    """Frames last 62.5 ms, where they otherwise come 62.5 times a second."""
    drums_are_pitches: bool = False
    """Onset F1 counts the drums too, and among the instruments they are program 0."""
    has_three_drums: bool = False
    """All drums but the kick, the snare and the hi-hat are dropped from both sides."""
    skips_silent_estimates: bool = False
    """The multi-instrument scores of an estimate without notes are left out of the mean."""


PROTOCOLS = {
    "default": Protocol(),
    "mt3": Protocol(empty_scores_zero=True, least_frame_velocity=31),
    "mr-mt3": Protocol(empty_scores_zero=True, drums_are_pitches=True),
    "yourmt3": Protocol(has_long_frames=True, has_three_drums=True, skips_silent_estimates=True),
}


def protocol_named(name: str) -> Protocol:
    check_choice("protocol", name, PROTOCOLS)
    return PROTOCOLS[name]
