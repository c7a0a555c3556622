from tricorn.engine.align.wording import advice, is_zone, time_span


def test_only_whole_and_half_hours_within_14_are_a_time_zone():
    assert [is_zone(jump, 2) for jump in (3600, -19801, 1, 2700, 15 * 3600)] == [
        True,
        True,
        False,
        False,
        False,
    ]
    assert "daylight saving" in advice(3600, 2) and "check the clock" in advice(2700, 2)


def test_a_span_is_told_in_its_largest_unit():
    assert list(map(time_span, (5, 90, 26280, 4e7, 7e7))) == [
        "5 s",
        "1.5 min",
        "7.3 h",
        "463 d",
        "2.22 years",
    ]
