import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from tricorn.engine.history.history import SHORTEST, History
from tricorn.model.epochs import Epochs
from tricorn.model.time import Extent

SPAN = 30_000


@given(seed=st.integers(0, 9999))
def test_it_reads_as_a_plain_array_does_whatever_is_put_rewound_or_excluded(seed):
    rng, history, plain = np.random.default_rng(seed), History(2, SHORTEST), np.full((2, SPAN), np.nan)
    for _ in range(12):
        first = int(rng.integers(SPAN - 1))
        end = min(first + int(10 ** rng.uniform(0, 3.8)), SPAN)
        action = rng.choice(["put", "put", "put", "blank", "rewind", "exclude"])
        if action == "rewind":
            history.rewind(first)
            plain[:, first:] = np.nan
        elif action == "exclude":
            history.exclude([Extent(first, end)])
        else:
            plain[:, first:end] = rng.random((2, end - first)) if action == "put" else np.nan
            history.put(Epochs(first, plain[:, first:end].copy()))
        shown = plain.copy()
        for span in history.excluded:
            shown[:, span.first : span.end] = np.nan
        assert np.array_equal(history.view(0, SPAN), shown, equal_nan=True)
        assert np.array_equal(history.at(some := rng.integers(SPAN, size=9)), shown[:, some], equal_nan=True)


def test_it_counts_the_epochs_that_it_holds_and_not_the_time():
    history, piece = History(1, SHORTEST), np.ones((1, SHORTEST // 4))
    for year in range(12):
        history.put(Epochs(year * 31_536_000, year * piece))
    held = [history.view(*stretch) for stretch in history.stretches(history.first, history.end)]
    assert [one[0, 0] for one in held[-4:]] == [8, 9, 10, 11] and len(held) < 8
