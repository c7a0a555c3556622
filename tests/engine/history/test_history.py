import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from tests.support.monitors import empty_history
from tricorn.engine.history.corrections import Corrections
from tricorn.engine.history.history import SHORTEST
from tricorn.model.epochs import Epochs
from tricorn.model.logbook import Logbook
from tricorn.model.snapshot import Exclusion, LogbookEntry
from tricorn.model.time import Grid
from tricorn.model.topology import Topology

SPAN = 30_000


def history_of(rows):
    return empty_history(Topology.of_clocks("ABCD"[:rows]), SHORTEST)


@given(seed=st.integers(0, 9999))
def test_it_reads_as_a_plain_array_does_whatever_is_put_rewound_excluded_or_stated(seed):
    rng, history, plain = np.random.default_rng(seed), history_of(4), np.full((4, SPAN), np.nan)
    taken_off = np.zeros((4, SPAN))
    for _ in range(12):
        first = int(rng.integers(SPAN - 1))
        end = min(first + int(10 ** rng.uniform(0, 3.8)), SPAN)
        action = rng.choice(["put", "put", "put", "blank", "rewind", "correct"])
        if action == "rewind":
            history.rewind(first)
            plain[:, first:] = np.nan
        elif action == "correct":
            at, clocks = rng.uniform(0, SPAN), [(), ("B",)][rng.integers(2)]
            step = LogbookEntry(at=at, clock="A", phase=0.5, frequency=1e-4)
            logbook = Logbook((step,), (Exclusion(from_=first, to=end - 1, note="", clocks=clocks),))
            history.correct(Corrections(logbook, Topology.of_clocks("ABCD"), Grid(1.0)))
            taken_off = np.zeros((4, SPAN))
            taken_off[0] = np.where(np.arange(SPAN) >= at - 1e-3, 0.5 + 1e-4 * (np.arange(SPAN) - at), 0.0)
            taken_off[1 if clocks else slice(None), first:end] = np.nan
        else:
            plain[:, first:end] = rng.random((4, end - first)) if action == "put" else np.nan
            history.put(Epochs(first, plain[:, first:end].copy()))
        shown, some = plain - taken_off, rng.integers(SPAN, size=9)
        assert np.allclose(history.view(0, SPAN), shown, rtol=0, atol=1e-12, equal_nan=True)
        assert np.allclose(history.at(some, [0, 1]), shown[:2, some], rtol=0, atol=1e-12, equal_nan=True)


def test_it_counts_the_epochs_that_it_holds_and_not_the_time():
    history, piece = history_of(2), np.ones((1, SHORTEST // 4))
    for year in range(12):
        history.put(Epochs(year * 31_536_000, year * piece))
    held = [history.view(*stretch) for stretch in history.stretches(history.first, history.end)]
    assert [one[0, 0] for one in held[-4:]] == [8, 9, 10, 11] and len(held) < 8
