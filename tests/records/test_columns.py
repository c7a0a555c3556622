"""Nothing in a file is ignored in silence."""

import numpy as np
import pytest

from tests.support.batch import assert_equals_batch
from tests.support.noise import pairs_of
from tests.support.streams import START
from tests.support.tables import PHASE, TIMES, dated, mjd, table

pytestmark = pytest.mark.usefixtures("no_bounds")

ONES, FREQUENCY = np.ones(120), np.diff(PHASE) / 10


def each(header, *more, rows=PHASE, **options):
    return [table(header, [row, *more], **options) for row in rows]


@pytest.mark.parametrize(
    "header",
    [
        "time,phase,other",
        "time,x,temperature",
        "time,counter 1,level (dBm)",
        "# Columns: time, phase, degrees C",
    ],
)
def test_a_title_chooses_the_column(analysis, header):
    first, second = header.rsplit(",", 2)[1:]
    swapped = [
        table(header.replace(f"{first},{second}", f"{second},{first}"), [23 * ONES, row]) for row in PHASE
    ]
    for files in (each(header, 23 * ONES), swapped):
        assert_equals_batch(analysis(*files).snapshot, PHASE, START)


def test_the_options_choose_between_phase_and_frequency(analysis):
    files = [table("time,Frequency (Hz),Phase (deg)", [1e7 + ONES, 360e7 * row]) for row in PHASE]
    assert_equals_batch(analysis(*files, options="--nominal 10e6").snapshot, PHASE, START)
    offset = analysis(*files, options="--nominal 10e6 --frequency").snapshot["drift"]["A-B"][
        "frequency_offset"
    ]
    assert offset is None or offset["value"] == pytest.approx(1e-7)


@pytest.mark.parametrize(
    ("files", "options", "said"),
    [
        (each(None, 23.5 * ONES), "", "--columns time,value,_"),
        (each(None, ONES), "", "--columns time,value,valid"),
        ([table(None, [*PHASE[:2], ONES])], "", "looks like a flag"),
        (each("time,phase,flag", 1.0 * (np.arange(120) == 7)), "", "name that column invalid"),
        (each("time,phase (V)"), "", "state it with --unit"),
        ([table("time,A-B/ticks,B-C/ticks,C-A/ticks")], "", "state it with --unit"),
        (each("time,phase (h)"), "", "state it with --unit"),
        (each("time,phase,valid", 0 * ONES), "", "nearly all rows have a flag of 0"),
        (each("time,phase (rad)"), "", "--nominal"),
        ([table(None, [PHASE[row]], times=TIMES + 5000 * row) for row in range(3)], "", "do not overlap"),
    ],
)
def test_what_is_left_open_is_asked_for(analysis, files, options, said):
    result = analysis(*files, options=options)
    assert result.status == 2 and said in result.said


@pytest.mark.parametrize(
    ("title", "bad", "options"),
    [("flag", 0, ""), ("Invalid", 1, ""), ("data valid", 0, ""), ("q", 0, "--columns time,x,valid")],
)
def test_a_flag_is_honoured(analysis, title, bad, options):
    flags, phase = np.where(np.arange(120) == 50, bad, 1 - bad), PHASE.copy()
    result = analysis(
        *each(f"time,x,{title}", flags, rows=np.where(flags == bad, 1.0, PHASE)), options=options
    )
    phase[:, 50] = np.nan
    assert_equals_batch(result.snapshot, phase, START)
    assert "1 rows hold readings that their flag marks as invalid" in result.said


@pytest.mark.parametrize(
    ("header", "readings", "options"),
    [
        (None, 1e7 * (1 + 1e3 * FREQUENCY), "--nominal 10e6"),
        ("time,f (MHz)", 10 * (1 + 1e3 * FREQUENCY), "--nominal 10e6"),
        ("time,f (ppb)", 1e12 * FREQUENCY, ""),
        ("time,beat (kHz)", 2e11 * 1e3 * FREQUENCY + [[35e3], [-15e3], [-20e3]], "--nominal 2e14"),
    ],
)
def test_frequencies_are_not_taken_for_seconds(analysis, header, readings, options):
    result = analysis(*each(header, rows=readings, times=TIMES[1:]), options=options)
    variance = result.snapshot["stability"][0]["pairs"]["A-B"]["variance"]
    assert variance == pytest.approx(1e6 * np.mean(np.diff(FREQUENCY[0]) ** 2) / 2, rel=1e-6, abs=0)
    assert not result.said


def test_a_verdict_in_words_needs_no_title(analysis):
    rows = table(None, joint=" ").splitlines()
    text = "".join(f"{row} {'BAD' if index == 50 else 'OK'}\n" for index, row in enumerate(rows))
    assert_equals_batch(analysis(text).snapshot, np.where(np.arange(120) == 50, np.nan, PHASE), START)


def test_a_unit_in_a_comment_or_beside_each_value(analysis):
    assert_equals_batch(analysis("# unit: ns\n" + table(None, 1e9 * PHASE)).snapshot, PHASE, START)
    files = [text.replace("\n", " ps\n") for text in each(None, rows=1e12 * PHASE, joint=" ")]
    assert_equals_batch(analysis(*files).snapshot, PHASE, START)


@pytest.mark.parametrize(
    "heading",
    [
        lambda time: f'DBL 0xCD400000 "MJD" {mjd(time + 0.3)}\nDBL 0x1 "Sample Interval" 10\nTIC 110\n',
        dated("# Started at %d %b %Y %H:%M:%S\n# sample interval: 10 s\n"),
    ],
    ids=["TimeLab", "comment"],
)
def test_a_start_in_the_header_places_the_file(analysis, heading):
    def files(step):
        texts = [table(None, [PHASE[row, 3 * row :][:110]], tag=None) for row in range(3)]
        return [heading(START + step * row) + text for row, text in enumerate(texts)]

    snapshot = analysis(*files(30)).snapshot
    assert snapshot["span"]["epochs"] == 104
    assert_equals_batch(snapshot, PHASE, START)
    assert "do not overlap" in analysis(*files(3000)).said


@pytest.mark.parametrize("remark", ["new receiver from", "12 May 2020", "3 cables, 2 of them new", "# 1.5"])
def test_remarks_after_a_value(analysis, remark):
    files = [text.replace("\n", f"  {remark}\n", 2) for text in each(None, tag=mjd, joint=" ")]
    result = analysis(*files)
    assert (result.snapshot["span"]["epochs"], result.said) == (120, "")
    assert_equals_batch(result.snapshot, PHASE, START)


@pytest.mark.parametrize(
    ("text", "first"),
    [
        (table("time,A-B (53230A),B-C (counter 2),C-A"), START),
        (table("time,A-B,B-C,C-A,flag", [*PHASE, 0 * ONES]), START),
        (table(None, tag=lambda time: f"61041 {time - START}", joint=" "), START),
        (table("MJD,STTIME,A-B,B-C,C-A", tag=dated("61041,%H%M%S")), START),
        (table(None, tag=dated("%y%m%d %H%M%S"), joint=" "), START),
        (table(tag=dated("%Y%m%d%H%M%S")), START),
        (table("Date,Time,A-B,B-C,C-A", tag=lambda time: f"46023,{(time - START) / 86400:.10f}"), START),
        (table(tag=dated("%d.%m.%Y %H.%M.%S")), START),
        (table("time,UTC(k)-UTC(j),UTC(j)-UTC,UTC-UTC(k)"), START),
        (table(tag=dated("%H%M%S"), times=TIMES + 5 * 3600), 5 * 3600),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_what_only_looks_like_something_else(analysis, text, first):
    result = analysis(text)
    assert (result.snapshot["span"]["epochs"], result.said) == (120, "")
    assert_equals_batch(result.snapshot, PHASE, first)


def test_a_leading_comment_names_the_scales(analysis):
    files = [
        f"# {name} TAI\n" + table(None, [-row], mjd, " ")
        for name, row in zip(("TA(X1)", "UTC(gbt)"), PHASE, strict=False)
    ]
    snapshot = analysis(*files).snapshot
    assert snapshot["clocks"] == ["TA(X1)", "UTC(gbt)", "TAI"]
    assert snapshot["drift"]["UTC(gbt)-TAI"]["phase"]["value"] == PHASE[1, -1]
    assert_equals_batch(snapshot, pairs_of(PHASE * [[1], [1], [0]]), START)


def test_the_order_of_day_and_month_can_be_stated(analysis):
    text = table(tag=dated("%m/%d/%Y %H:%M:%S"), times=TIMES + 86400)
    assert analysis(text, options="--time mdy").snapshot["span"]["first"] == START + 86400
    assert analysis(text, options="--time dmy").snapshot["span"]["first"] == START + 31 * 86400
    undated = analysis(text, options="--tau0 10")
    assert "--time dmy" in undated.said
    assert_equals_batch(undated.snapshot, PHASE, 0)


def test_tags_without_their_seconds_give_way_to_the_count_of_rows(analysis):
    text = table(tag=dated("%d.%m.%Y %H:%M"), times=TIMES + 20)
    assert "--tau0" in analysis(text).said
    assert_equals_batch(analysis(text, options="--tau0 10").snapshot, PHASE, START + 20)
    lines = text.splitlines(keepends=True)
    assert analysis("".join(lines[:50] + lines[53:]), options="--tau0 10").status == 2


def test_what_was_assumed_stands_above_the_table_and_in_the_report(analysis, tmp_path):
    text = table(
        "MJD,A-C (ns),A-B (ns),B-C (ns),temp", [*(1e9 * PHASE[[2, 0, 1]] * [[-1], [1], [1]]), ONES], mjd
    )
    result = analysis(text, options=f"--wrap 100ns --report {tmp_path}/report.html", table=True)
    assumed = [
        "Columns: A-B from A-B; B-C from B-C; C-A from A-C, negated; not used: temp.",
        "Unit: ns (from the file). Time tags: MJD. tau0: 10 s (from the file). Wrap: 100ns.",
    ]
    assert (result.output.splitlines()[:2], result.said) == (assumed, "")
    assert all(line in (tmp_path / "report.html").read_text() for line in assumed)
