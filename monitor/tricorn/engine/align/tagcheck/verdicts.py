"""What the rules can decide. Only the `TagChecker` carries it out."""

from typing import NamedTuple

from tricorn.engine.align.phase.continuity import Doubt


class Accept(NamedTuple):
    """The held readings join the record: as a new segment if `anew`, and else perhaps with a `doubt`.

    The host's clock may have `witnessed` their leap. If they go on behind withdrawn epochs, that
    `may_reinstate` those.
    """

    anew: bool = False
    doubt: Doubt | None = None
    witnessed: bool = False
    may_reinstate: bool = False
    remark: str | None = None


class Misdated(NamedTuple):
    """The held tags are wrong by `jump` seconds. Unless they were `seen` to jump, they always were."""

    jump: float
    seen: bool = True


class Wait(NamedTuple):
    """The readings stay held. If they are `doubted`, no epoch waits for them."""

    doubted: bool = False
    is_phase_checked: bool = False
    remark: str | None = None


class Return(NamedTuple):
    """The channel is back from a false leap of its own, so its readings from `epoch` on are withdrawn."""

    epoch: int


class FollowAll(NamedTuple):
    """All doubted channels agree, and are accepted. The record may first have to be `rewound_to` an epoch."""

    verdict: Accept
    rewound_to: int | None
    is_news: bool


TagVerdict = Accept | Misdated | Wait | Return
