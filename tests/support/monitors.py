"""The analysis of one hat, driven with no pause and no aligner."""

from tricorn.engine.analysis import Analysis
from tricorn.engine.estimates.assembly import SnapshotEstimator
from tricorn.engine.events.log import EventLog
from tricorn.engine.history.corrections import Corrections
from tricorn.engine.history.history import History
from tricorn.engine.steps import finished
from tricorn.engine.windows.window import Window
from tricorn.model.edits import Examined
from tricorn.model.epochs import Epochs
from tricorn.model.logbook import BLANK
from tricorn.model.time import Extent, Grid


def empty_history(topology, length):
    return History(Corrections(BLANK, topology, Grid(1.0)), length)


def examined(analysis, epochs):
    """Gives it the epochs, and returns the events and revisions that it tells."""
    told = []
    for piece in epochs.pieces(analysis.piece):
        analysis.put(piece)
        told += caught_up(analysis)
    return told


def caught_up(analysis):
    told = []
    while analysis.is_examining:
        told += [entry.told for entry in analysis.examine()]
    return told


def restarted(analysis, stored, examined_until=None):
    """A new one that has the old one's events, and what it tells of the `stored` epochs."""
    new = Analysis(analysis.plan, analysis.grid, EventLog(analysis.log.events))
    new.resume(
        Examined(stored.end if examined_until is None else examined_until), Extent(stored.first, stored.end)
    )
    return new, examined(new, stored)


def asked(analysis, **how):
    """The Snapshots that a running hat would have."""
    analysis.ask(**how)
    finished(analysis.estimate())
    return analysis.latest


class Summed:
    """The plan's first window alone, without the cost of drift and events."""

    def __init__(self, plan, record=None):
        self._history = empty_history(plan.topology, 2 * plan.windows[0])
        self._window = Window(plan, self._history, plan.windows[0])
        self._estimator = SnapshotEstimator(plan, Grid(plan.tau0), self._history, self._window)
        if record is not None:
            self.add(Epochs(0, record))

    def add(self, epochs):
        self._history.put(epochs)
        finished(self._window.update())

    @property
    def sums(self):
        (accumulator,) = self._window.accumulators.values()
        return accumulator.sums

    def entries(self):
        return finished(self._estimator.stability())
