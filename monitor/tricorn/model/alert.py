"""What is published about an alert."""

from typing import Literal, NamedTuple

from pydantic import computed_field

from tricorn.model.snapshot import Frozen
from tricorn.wording import listed

About = Literal["clock", "pair", "source", "hat", "daemon"]


class Figures(Frozen):
    """What an alert has measured. `quantity` and `unit` are words that stay the same while figures change."""

    quantity: str
    unit: str = ""
    value: float
    low95: float | None = None
    high95: float | None = None
    limit: float | None = None
    tau: float | None = None
    onset: float | None = None

    @classmethod
    def around(
        cls, quantity: str, unit: str, value: float, half_width: float, **more: float | None
    ) -> "Figures":
        return cls(
            quantity=quantity,
            unit=unit,
            value=value,
            low95=value - half_width,
            high95=value + half_width,
            **more,
        )


class Blindness(Frozen):
    """Why a rule cannot be judged.

    A rule cannot be judged, for this `subject` or with "" for any. It is `early` while data are few.
    """

    subject: str
    reason: str
    early: bool


class RuleState(Frozen):
    """Where one rule stands.

    The subjects on which it is `firing`, or `pending` for its hold time, and where it is `blind`.
    """

    hat: str
    rule: str
    kind: str
    firing: list[str]
    pending: list[str]
    blind: list[Blindness]

    @computed_field  # type: ignore[prop-decorator]
    @property
    def state(self) -> str:
        return "firing" if self.firing else "pending" if self.pending else "blind" if self.blind else "ok"

    def doubts(self, early_too: bool = False) -> list[str]:
        subjects: dict[str, list[str]] = {}
        for one in self.blind:
            if early_too or not one.early:
                subjects.setdefault(one.reason, []).extend(filter(None, [one.subject]))
        return [
            f"cannot be judged{f' for {listed(names)}' * bool(names)}: {why}"
            for why, names in subjects.items()
        ]


class Alert(Frozen):
    """An alert that has fired or cleared.

    `subject` is the clock, pair or source that `about` says. `hat` is empty for the daemon's own alerts.

    `since` is when it began to fire, or when it cleared. `repeat` is true unless this message is the news.
    """

    hat: str
    rule: str
    kind: str
    about: About
    subject: str
    severity: str
    firing: bool
    since: float
    message: str
    repeat: bool = True
    figures: Figures | None = None


class LimitVerdict(NamedTuple):
    """A rule's `outline` of taus and limits, and in `words` whether one Snapshot keeps to it.

    The `details` say at which taus that was judged, and where it is worst. The `figures` are each subject's
    at each tau.
    """

    name: str
    outline: list[tuple[float, float]]
    words: str
    fails: bool
    details: str
    figures: list[tuple[str, Figures]]
