from functools import cache

import numpy as np
import pytest

from tests.support.noise import pairs_of
from tests.support.shapes import triangle
from tricorn.engine.events.changes.baseline import BaselineFitter
from tricorn.engine.events.changes.block_windows import BlockWindow
from tricorn.engine.events.changes.change_tests import ChangeTests
from tricorn.engine.events.changes.knots import Knots
from tricorn.engine.events.changes.pyramid import Pyramid
from tricorn.engine.events.changes.reports import ChangeReporter
from tricorn.model.epochs import Epochs
from tricorn.model.plan import HatPlan
from tricorn.model.time import Grid

ONSET, END = 4096, 4096 + 256


class Changed:
    """A triangle of clocks with white FM of 1e-12, whose baselines end at ONSET. Clock B changes there."""

    def __init__(self, step=0.0, drift=0.0, jump=0.0, noise=1.0):
        rng, self.topology, self.onset, self.end = np.random.default_rng(3), triangle(), ONSET, END
        moves, since = 1e-12 * rng.standard_normal((3, END)), np.arange(END - ONSET)
        moves[1, ONSET:] = noise * moves[1, ONSET:] + step + drift * since + jump * (since == 0)
        pairs = pairs_of(moves.cumsum(1)) + 1e-13 * rng.standard_normal((3, END))
        self.pyramid, self.knots = Pyramid(self.topology, 1024), Knots()
        self.pyramid.extend(Epochs(0, pairs).samples(), END)
        self.baselines = BaselineFitter(self.topology, 1e9, self.pyramid, self.knots).baselines(ONSET, 0.0)
        self.reporter = ChangeReporter(HatPlan("lab", self.topology, 1.0, (END,)), self.topology, Grid(1.0))
        self.tests = ChangeTests(self.reporter, self.pyramid, self.knots, self.baselines, 16, 6)

    def window(self, *knots):
        return BlockWindow.of(self.baselines[16], self.pyramid.runs[16], END, list(knots))


@pytest.fixture
def changed():
    return cache(Changed)
