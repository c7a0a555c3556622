"""One record, saved in random ways, gives its own numbers or a reason, and never other numbers."""

import gzip
import math
import random

import pytest

from tests.support.batch import assert_equals_batch
from tests.support.streams import START
from tests.support.tables import PHASE, dated, mjd

pytestmark = pytest.mark.usefixtures("no_bounds")

# What a title says, the factor on seconds, and the option that goes with it.
UNITS = [
    ("", 1, ""),
    ("", 1, ""),
    (" (s)", 1, ""),
    (" [ns]", 1e9, ""),
    ("_ps", 1e12, ""),
    (" (\u00b5s)", 1e6, ""),
    (" (cyc)", 1e7, "--nominal 10e6"),
    (" (rad)", 2 * math.pi * 5e6, "--nominal 5e6"),
    (" [\u00b0]", 360e7, "--nominal 10e6"),
    (" (ticks)", 4e8, None),
    (" (1e-9 s)", 1e9, None),
]
DAYS = [
    "%Y-%m-%d",
    "%Y/%m/%d",
    "%d.%m.%Y",
    "%d.%m.%y",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%-m/%-d/%y",
    "%d-%b-%Y",
    "%b %d, %Y",
]
CLOCKS = ["%H:%M:%S", "%H:%M:%S.000", "%-I:%M:%S %p", "%H:%M:%S+00:00"]
NUMBERS = [str, mjd, lambda time: f"{time}000", lambda time: f"{time / 86400 + 25569:.10f}"]
TITLES = [("A-B", "B-C", "C-A"), ("ab", "bc", "ca"), ("UTC(PTB)-UTC(OP)", "UTC(OP)-TAI", "TAI-UTC(PTB)")]
EXTRAS = [("temperature (\u00b0C)", "23.5"), ("flag", "1"), ("comment", "fine"), ("index", "7")]
PREAMBLES = ["", "", "Maser run 7\n\n", "# saved by hand on 14.03.2026\n", "% rack 2, shelf 1\n"]
# The 14th of March; the 4th, when day and month may change places; and across the midnight after it.
BEGINNINGS = [START + 72 * 86400 + 50_000, START + 62 * 86400 + 50_000, START + 63 * 86400 - 600]
CAUSES = ("--time dmy", "--unit", "--columns", "--decimal-comma")


def saved(rng):
    """The file, its options, its first time, and whether it may be refused."""
    separator, mark = rng.choice([",.", ";,", ";.", "\t.", "\t,", " .", "|."])
    has_header, first = rng.random() < 0.85, rng.choice(BEGINNINGS)
    unit, factor, options = rng.choice(UNITS) if has_header else UNITS[0]
    day, joint = rng.choice(DAYS), rng.choice([" ", separator])
    is_dated = rng.random() < 0.7
    tag = dated(day + joint + rng.choice(CLOCKS)) if is_dated else rng.choice(NUMBERS)
    extras = rng.sample(EXTRAS, rng.randrange(3)) if has_header else []
    titles = ["date", "time"] if is_dated and joint == separator else ["time"]
    titles += [title + unit for title in rng.choice(TITLES)] + [title for title, _ in extras]
    rows = [
        [tag(first + 10 * row), *(repr(value * factor) for value in values), *(cell for _, cell in extras)]
        for row, values in enumerate(PHASE.T.tolist())
    ]
    rows = [
        [cell if is_dated and not index else cell.replace(".", mark) for index, cell in enumerate(row)]
        for row in rows
    ]
    header = rng.choice(["", "", "# ", "% "]) + separator.join(titles) + "\n"
    text = rng.choice(PREAMBLES) + header * has_header + "".join(separator.join(row) + "\n" for row in rows)
    data = text.replace("\n", rng.choice(["\n", "\r\n"])).encode(
        rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])
    )
    is_open = is_dated and first == BEGINNINGS[1] and "/%" in day and not day.startswith("%Y")
    return (
        gzip.compress(data) if rng.random() < 0.1 else data,
        options or "",
        first,
        is_open or options is None,
    )


@pytest.mark.parametrize("seed", range(12))
def test_any_way_of_saving_gives_the_clean_result_or_its_cause(analysis, seed):
    rng = random.Random(seed)
    for _ in range(25):
        data, options, first, may_be_refused = saved(rng)
        result = analysis(data, options=options)
        if may_be_refused:
            assert result.status == 2 and any(cause in result.said for cause in CAUSES), (
                data[:400],
                result.said,
            )
        else:
            assert result.status == 0 and not result.said, (data[:400], result.said)
            assert (result.snapshot["span"]["first"], result.snapshot["span"]["epochs"]) == (first, 120), (
                data[:400]
            )
            assert_equals_batch(result.snapshot, PHASE, first)
