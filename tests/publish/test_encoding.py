"""A Snapshot as JSON."""

import json

import numpy as np
import pytest

import tricorn
from tests.support.streams import noise
from tricorn.engine.estimates.snapshot import Exclusion, Snapshot, encoded
from tricorn.stats.separation import triangle


def test_the_quick_encoder_writes_what_pydantic_does():
    phases = 1e-12 * np.random.default_rng(0).standard_normal((4, 200)).cumsum(1)
    span = Exclusion(from_=1, to=2.5, note='a "swap" \N{EN DASH} of\ncables')
    snapshot = tricorn.analyze_clocks(phases, 0.1, statistics=["adev", "mtie"])
    snapshot = snapshot.model_copy(update={"exclusions": [span]})
    ours, theirs = (
        json.loads(text, object_pairs_hook=list) for text in (encoded(snapshot), snapshot.model_dump_json())
    )
    assert ours == theirs


@pytest.mark.parametrize("clocks", [2, 3, 5])
def test_entries_that_skip_validation_would_pass_it_unchanged(clocks):
    phases = 1e-12 * np.random.default_rng(0).standard_normal((clocks, 60)).cumsum(1)
    snapshot = tricorn.analyze_clocks(phases, 2, statistics=["adev", "mdev", "tdev", "hdev", "pdev"])
    validated = Snapshot.model_validate_json(encoded(snapshot), strict=True)
    assert validated == snapshot and encoded(validated) == encoded(snapshot)
    entry = snapshot.stability[0]
    assert entry.model_copy(update={"terms": 1}).model_dump() == entry.model_dump() | {"terms": 1}


@pytest.mark.parametrize("spoilt", ["counter_variance", "three_cornered_hat"])
def test_a_variance_that_is_not_a_number_gives_no_snapshot(monkeypatch, spoilt):
    real = getattr(triangle, spoilt)
    monkeypatch.setattr(triangle, spoilt, lambda covariance: real(covariance) * np.nan)
    with pytest.raises(FloatingPointError, match="not finite"):
        tricorn.analyze(noise(60), 1)
