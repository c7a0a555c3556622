import numpy as np
import pytest

from tests.support.aligning import START, Rig
from tricorn.model.epochs import Break


@pytest.mark.parametrize(
    ("options", "readings", "phase"),
    [
        ({"unit": "ns", "offset": 1e-9, "sign": -1}, [1, 2, 3], [-2e-9, -3e-9, -4e-9]),
        ({"scale": 1e-3}, [1, 2, 3], [1e-3, 2e-3, 3e-3]),
        ({"unit": "cycles", "nominal": 1e7, "wrap": 1e-7}, [0.4, 0.8, 0.2], [4e-8, 8e-8, 12e-8]),
        ({"wrap": 1.0}, [1e-3, 0.999, 0.002], [1e-3, -1e-3, 2e-3]),
        ({"unit": "fractional"}, [1e-9, 1e-9, -3e-9], [0, 2e-9, 4e-9, -2e-9]),
        ({"unit": "Hz", "nominal": 1e7}, [1e7 + 1, 1e7 + 1, 1e7], [0, 2e-7, 4e-7, 4e-7]),
    ],
)
def test_channel_options(options, readings, phase):
    rig = Rig(2.0, rows=2, **options)
    for row in (0, 1):
        rig.add(row, readings, START + 2 * np.arange(3), wall=2e9)
    assert rig.result().phase == pytest.approx(np.outer([1, 1, -2], phase), rel=1e-9, abs=0)


def test_a_gap_in_frequency_readings_starts_a_new_segment():
    rig = Rig(rows=2, unit="fractional")
    for row in (0, 1):
        rig.add(row, [1e-9] * 4, START + np.array([0, 1, 5, 6]))
    assert rig.result().breaks == (Break(START + 4),)
