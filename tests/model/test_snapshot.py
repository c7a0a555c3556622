"""A Snapshot as JSON."""

import numpy as np
import pytest

import tricorn
from tests.support.streams import noise
from tricorn.model.snapshot import Snapshot
from tricorn.stats.separation import triangle


@pytest.mark.parametrize("clocks", [2, 3, 5])
def test_a_snapshot_comes_back_from_its_json(clocks):
    phases = 1e-12 * np.random.default_rng(0).standard_normal((clocks, 60)).cumsum(1)
    snapshot = tricorn.analyze_clocks(phases, 2, statistics=["adev", "mdev", "tdev", "hdev", "pdev"])
    assert Snapshot.model_validate_json(snapshot.model_dump_json(), strict=True) == snapshot


@pytest.mark.parametrize("spoilt", ["counter_variance", "three_cornered_hat"])
def test_a_variance_that_is_not_a_number_gives_no_snapshot(monkeypatch, spoilt):
    real = getattr(triangle, spoilt)
    monkeypatch.setattr(triangle, spoilt, lambda covariance: real(covariance) * np.nan)
    with pytest.raises(ValueError, match="finite"):
        tricorn.analyze(noise(60), 1)
