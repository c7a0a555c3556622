"""Real records, which are too large for the repository and live beside it."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
REFERENCE = ROOT / "tests" / "reference"
RECORDS = Path(os.environ.get("TRICORN_RECORDS", ROOT.parent / "shared" / "data"))


def record(name):
    if not (RECORDS / name).exists():
        pytest.skip(f"the real record {name} is not under {RECORDS} (set TRICORN_RECORDS)")
    return RECORDS / name
