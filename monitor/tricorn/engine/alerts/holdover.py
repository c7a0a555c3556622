"""The rule on how far a clock may stray if it is left alone."""

from tricorn.engine.alerts.rule import Evidence, Finding, Rule
from tricorn.model.alert import Figures
from tricorn.model.plan import HatPlan
from tricorn.model.timescale import Prediction
from tricorn.wording import duration, with_interval
from tricorn_adapters.settings import Duration, SettingsError


class HoldoverRule(Rule):
    """Fires if a clock may move by more than `limit` within the `horizon`.

    While the record is short for the horizon, a wide interval is no fault of the clock, so all of it must
    lie beyond the limit.
    """

    limit: Duration | None = None
    horizon: Duration | None = None
    clocks: tuple[str, ...] | None = None

    def check(self, plan: HatPlan) -> None:
        if (scale := plan.timescale) is None:
            raise SettingsError("hats", f"hat {plan.name!r} has no time scale; add one, or list other hats")
        if self.horizon not in (None, *scale.horizons):
            horizons = ", ".join(map(duration, scale.horizons))
            raise SettingsError("horizon", f"the time scale of hat {plan.name!r} has only {horizons}")
        if not (self.limit or scale.limit):
            raise SettingsError("limit", f"is missing, here and in the time scale of hat {plan.name!r}")

    def findings(self, evidence: Evidence) -> list[Finding]:
        scale = evidence.timescale
        if scale is None or not scale.predictions:
            return [Finding.nothing_known("the time scale has yet to begin", early=True)]
        prediction = next(
            (one for one in scale.predictions if one.horizon == self.horizon), scale.predictions[-1]
        )
        against, limit = next(iter(scale.references), "the time scale"), self.limit or scale.limit or 0.0
        watched = (name for name in scale.clocks if name not in scale.references)
        return [
            _finding(name, against, prediction, limit) for name in watched if name in (self.clocks or [name])
        ]


def _finding(name: str, against: str, prediction: Prediction, limit: float) -> Finding:
    if (found := prediction.holdover.get(name)) is None:
        return Finding.unknown("clock", name, "it has no prediction at present")
    value, width, horizon = found.value, found.half_width95, prediction.horizon
    least, most = (abs(value) - width) / limit, (abs(value) + width) / limit
    if prediction.is_long and least <= 1 < most:
        said = "the record is too short for that horizon"
        return Finding("clock", name, 0.0, "", undecided=True, blind=said, early=True)
    moves = f"{with_interval(value, width, ' s')} against {against} in {duration(horizon)}"
    message = f"Left alone, clock {name} will move by {moves}; the limit is {limit:g} s."
    figures = Figures.around("holdover", " s", value, width, limit=limit, tau=horizon)
    return Finding("clock", name, most, message, figures=figures)
