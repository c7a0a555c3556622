"""One hat's analysis: epochs in, Snapshots out."""

from tricorn.engine.epochs import Epochs, Grid
from tricorn.engine.plan import HatPlan
from tricorn.engine.rolling import RollingSums
from tricorn.engine.snapshot import Snapshot, Span
from tricorn.engine.stability import StabilityEstimator
from tricorn.engine.window import Window


class HatMonitor:
    def __init__(self, plan: HatPlan, grid: Grid) -> None:
        self.plan, self.grid = plan, grid
        self._sums = RollingSums(plan.windows, plan.factors | plan.octaves)
        self._stability = [StabilityEstimator(plan, window) for window in self._sums.windows]

    def add(self, epochs: Epochs) -> None:
        self._sums.add(epochs)

    def snapshots(self, sequence: int = 0, *, afresh: bool = False) -> list[Snapshot]:
        """One for each window. With `afresh`, no interval is carried over from an earlier call."""
        plan, result = self.plan, []
        for window, stability in zip(self._sums.windows, self._stability, strict=True):
            if afresh:
                stability.forget()
            seconds = plan.seconds(window.length)
            result.append(
                Snapshot(
                    hat=plan.name,
                    clocks=list(plan.clocks),
                    window=int(seconds) if seconds.is_integer() else seconds,
                    tau0=plan.tau0,
                    sequence=sequence,
                    drift_removed=plan.remove_drift,
                    span=self._span(window),
                    stability=stability.entries(self._sums.history.end),
                    drift={},
                    closure=None,
                )
            )
        return result

    def _span(self, window: Window) -> Span:
        history, epochs = self._sums.history, int(window.epochs_in_block.sum())
        if not epochs or history.last_complete is None:
            return Span(first=None, last=None, epochs=0, missing=0)
        block = window.first + window.block * int((window.epochs_in_block > 0).argmax())
        first, last = int(history.complete_epochs(block, block + window.block)[0]), history.last_complete
        return Span(
            first=self.grid.time(first),
            last=self.grid.time(last),
            epochs=epochs,
            missing=last - first + 1 - epochs,
        )
