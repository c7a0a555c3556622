"""A Snapshot as JSON."""

import json

import numpy as np

import tricorn
from tricorn.engine.estimates.snapshot import Exclusion, encoded


def test_the_quick_encoder_writes_what_pydantic_does():
    phases = 1e-12 * np.random.default_rng(0).standard_normal((4, 200)).cumsum(1)
    span = Exclusion(from_=1, to=2.5, note='a "swap" \N{EN DASH} of\ncables')
    snapshot = tricorn.analyze_clocks(phases, 0.1, statistics=["adev", "mtie"])
    snapshot = snapshot.model_copy(update={"exclusions": [span]})
    ours, theirs = (
        json.loads(text, object_pairs_hook=list) for text in (encoded(snapshot), snapshot.model_dump_json())
    )
    assert ours == theirs
