"""One rolling window: who has data in it, and the sums of each part of the hat that it is estimated by."""

from tricorn.engine.history.history import History
from tricorn.engine.history.selection import Selection
from tricorn.engine.steps import Steps
from tricorn.engine.windows.blocks import BLOCKS_OF_RECORD, Frame
from tricorn.engine.windows.choice import Choice, Losses, Presence
from tricorn.engine.windows.coverage import InputCoverage
from tricorn.engine.windows.filing import Accumulator
from tricorn.engine.windows.sums import Contents, Sums
from tricorn.model.part import Part
from tricorn.model.plan import BLOCKS, HatPlan, block_length, longest_span
from tricorn.model.time import Extent
from tricorn.stats.variances.terms import KERNELS, TermSeries
from tricorn.stats.variances.thinning import LEAST_SHARE

# A new part's sums are made from the whole window, so parts are kept until this share of it is new.
RENEWED_SHARE = 1 / 256


class Window:
    """The last `length` epochs of the history, but none before `since`."""

    def __init__(self, plan: HatPlan, history: History, length: int, since: int | None = None) -> None:
        self.length, self.since, self._plan, self._history = length, since, plan, history
        self._contents = _contents(plan, span := longest_span(length))
        block = block_length(length, BLOCKS if plan.rolling else BLOCKS_OF_RECORD)
        self.frame = Frame(block, span // block + 2)
        self._start_anew()

    def _start_anew(self) -> None:
        self.frame.move_to(self.first)
        self._coverage = InputCoverage(self._history, self.frame)
        self.accumulators: dict[Part, Accumulator] = {}
        self.presence, self.choice = Presence([], [], {}), Choice([], [])
        self._chosen_at: int | None = None

    @property
    def first(self) -> int:
        """The start of its oldest block, as the history is now."""
        origin, block = self.since or 0, self.frame.block
        first = origin + (self._history.end - self.length - origin) // block * block
        return first if self.since is None else max(first, self.since)

    def revise(self, epoch: int) -> None:
        """The record has changed from there on."""
        if self.first < self.frame.first:
            self._start_anew()
        self._coverage.revise(epoch)
        for accumulator in self.accumulators.values():
            accumulator.revise(epoch)
        self.choose_again()

    def choose_again(self) -> None:
        """Makes the next parts depend on the data alone."""
        self._chosen_at = None

    def update(self) -> Steps[None]:
        """Brings it up to the end of the history. It may be left at any pause, and be called again."""
        frame, history, topology = self.frame, self._history, self._plan.topology
        if shift := (self.first - frame.first) // frame.block:
            for accumulator in self.accumulators.values():
                accumulator.sums.shift(shift)
            frame.move_to(self.first)
        together = yield from self._coverage.together()
        old, self.presence = self.presence, Presence.of(topology, together)
        if self._is_choice_due(int(together.max())) or old.rows != self.presence.rows:
            losses = (
                Losses(together, history, Extent(frame.first + 1, history.end))
                if topology.is_ensemble
                else None
            )
            self.choice, self._chosen_at = Choice.of(topology, self.presence.rows, losses), history.end
            self.accumulators = {
                part: self.accumulators.get(part) or self._new_filer(part) for part in self.choice.parts
            }
        for accumulator in self.accumulators.values():
            yield from accumulator.file()

    def _is_choice_due(self, epochs: int) -> bool:
        return self._chosen_at is None or self._history.end - self._chosen_at > RENEWED_SHARE * epochs

    def _new_filer(self, part: Part) -> Accumulator:
        sums = Sums(part, self.frame, self._contents)
        return Accumulator(Selection(self._history, part), sums)


def _contents(plan: HatPlan, span: int) -> Contents:
    """What fits into so many epochs. Series of one tau follow one another, since they share differences."""
    factors = sorted(plan.factors | plan.octaves)
    slopes = plan.factors if "pvar" in plan.statistics else ()
    series = [
        TermSeries(kernel, m)
        for m in factors
        for kernel in (*KERNELS, "pvar")
        if kernel in KERNELS or m in slopes
    ]
    longest_mean = plan.filled / LEAST_SHARE if plan.filled else span
    return Contents(
        [one for one in series if one.reach < (min(longest_mean, span) if one.is_averaged else span)],
        [m for m in sorted(plan.factors) if m < span and "mtie" in plan.statistics],
        plan.remove_drift,
    )
