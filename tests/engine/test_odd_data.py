"""Whatever numbers a counter sends, the engine gives a Snapshot that can be published."""

import json

import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st

from tests.support.monitors import examined
from tests.support.shapes import triangle
from tricorn.engine.align.aligner import Aligner
from tricorn.engine.analysis import Analysis
from tricorn.engine.diagnose.wiring import closure_faults
from tricorn.model.channel import Channel
from tricorn.model.epochs import Epochs
from tricorn.model.plan import HatPlan
from tricorn.model.time import Instant
from tricorn.model.traces import pairs_of
from tricorn.model.wiring import Wiring
from tricorn.publish import stability_tables, tables
from tricorn.publish.curves import Curves
from tricorn.publish.figures.history import TimePlots
from tricorn.publish.figures.sigma_tau import sigma_tau
from tricorn.publish.figures.style import Looks
from tricorn_adapters.readings import Readings

START, COUNT = 1767225600, 150


def odd_values(rng):
    scale = 10.0 ** rng.choice([-300, -150, -30, -12, -9, 0, 20, 37])
    shapes = [np.zeros(COUNT), np.ones(COUNT), np.arange(COUNT) ** 2.0, np.arange(COUNT) % 2.0]
    values = scale * [*shapes, *rng.standard_normal((4, COUNT))][rng.integers(8)]
    values[rng.random(COUNT) < rng.choice([0, 0.02, 0.5])] = rng.choice([np.nan, 0, 1, 1e29, -1e37])
    return values


@given(seed=st.integers(0, 2**32))
@example(seed=15)
@example(seed=38)
@example(seed=356)
def test_odd_values_and_tags_raise_nothing(seed):
    rng = np.random.default_rng(seed)
    rows, flags = tuple(range(rng.integers(2, 4))), rng.random(2) < 0.5
    plan = HatPlan("lab", triangle(rows), 1.0, (int(rng.choice([4, 40, 200])),), "octave", *flags.tolist())
    options = [{}, {}, {"wrap": 1.0}, {"unit": "fractional"}][rng.integers(4)]
    aligner = Aligner(
        plan, Wiring(plan.topology, [Channel(str(row), "ti", row, **options) for row in rows]), 0.0
    )
    for row in rows:
        times = START + np.arange(COUNT, dtype=float)
        times[rng.random(COUNT) < 0.02] += rng.choice([-START, -5, 0.5, 3000, 1e9, 1e30])
        aligner.add(str(row), Readings("ti", odd_values(rng), times), Instant(START + COUNT, 0.0))
    runs = [change for change in aligner.flush() if isinstance(change, Epochs)]
    analysis = Analysis(plan, aligner.grid)
    for piece in (piece for run in runs for piece in run.pieces(90)):
        events, (snapshot,) = examined(analysis, piece), analysis.snapshots()
        closure_faults(plan, None, analysis.recent_phase(512))
        curves = Curves(snapshot, "tvar")
        sigma_tau(curves, curves.names, Looks([]), True)
        plots = TimePlots(analysis.traces(pairs_of, 50), Looks([]), events)
        assert plots.figure("phase", "drift") and plots.figure("frequency")
        assert (
            tables.drift(snapshot).rows and stability_tables.by_tau(curves, curves.names, brief=True).header
        )
        assert json.loads(json.dumps(snapshot.model_dump(), allow_nan=False))["span"]["epochs"] <= 2 * COUNT
