import numpy as np
import pytest

from tests.support.aligning import PHASE, START, Rig
from tricorn.engine.align.phase.continuity import Doubt
from tricorn.engine.align.tagcheck.channel_rules import is_back_in_step, judge_ahead, judge_behind
from tricorn.engine.align.tagcheck.comparing import compared_with_record
from tricorn.engine.align.tagcheck.held import Comparison
from tricorn.engine.align.tagcheck.verdicts import Accept, Misdated, Wait
from tricorn.model.time import Instant


def with_next(holding, next_tag=None):
    state, held, hat = holding
    return state, held, next_tag, hat


def verdict_on(pulses, error=0, now=None, before=range(30)):
    """Of the first logger, after all three have been live `before`."""
    state, held, hat = Rig().live(before).holding(pulses, error, now)
    if not state.is_behind:
        return judge_ahead(state, held, None, hat)
    held.note_comparison(compared_with_record(state, held))
    return judge_behind(state, held, None, hat)


def test_a_leap_that_the_host_has_seen_pass_is_an_outage():
    assert verdict_on([500]) == Accept(witnessed=True)


def test_one_wild_tag_proves_nothing():
    assert verdict_on([30], error=3600) == Wait()


def test_two_tags_ahead_of_the_time_that_has_passed_are_misdated():
    assert verdict_on([30, 31], error=3600) == Misdated(3600)


def test_overdue_readings_in_bulk_are_a_backlog():
    assert isinstance(verdict_on(range(30, 100), now=500), Accept)


def test_readings_that_repeat_the_record_do_no_harm():
    assert verdict_on(range(10, 20), now=30) == Accept()


def test_other_values_at_old_tags_are_misdated():
    assert verdict_on(range(30, 35), error=-20) == Misdated(-20)


def test_first_tags_in_the_hosts_future_are_doubted():
    assert verdict_on([0, 1], error=86400, before=()) == Wait(doubted=True, is_phase_checked=True)


def test_a_first_tag_at_the_hosts_time_needs_no_second():
    assert verdict_on([0], before=()) == Accept(witnessed=True, may_reinstate=True)


@pytest.mark.parametrize(("error", "expected"), [(0, True), (3600, False)])
def test_a_logger_alone_is_back_in_step_when_it_keeps_the_hosts_time(error, expected):
    assert is_back_in_step(*Rig().live(range(30)).holding(range(100, 115), error)) == expected


def test_tags_that_have_lost_their_date_are_misdated():
    assert isinstance(verdict_on(range(30, 35), error=-START, now=35), Misdated)


def test_tags_that_never_had_a_date_are_misdated_beside_those_that_have():
    rig = Rig()
    rig.add(1, PHASE[1, :3], START + np.arange(3), now=2.0)
    state, held, hat = rig.holding(range(3), error=-START, now=2)
    assert judge_ahead(state, held, None, hat) == Misdated(-START, seen=False)


@pytest.mark.parametrize(("next_tag", "kind"), [(None, Wait), (500, Accept), (5000, Wait)])
def test_a_lone_first_tag_counts_if_the_next_is_not_far_behind(next_tag, kind):
    state, held, hat = Rig().holding([0], now=86400)
    assert isinstance(judge_ahead(state, held, next_tag and START + next_tag, hat), kind)


def test_overdue_readings_one_by_one_may_be_a_wrong_clock_until_they_gain_on_the_host():
    rig = Rig().live(range(30))
    assert judge_ahead(*with_next(rig.holding([200, 201], now=500))) == Wait()
    assert isinstance(judge_ahead(*with_next(rig.holding([210], now=501))), Accept)


@pytest.mark.parametrize(("pulses", "next_tag"), [(range(400, 410), None), ([400], START + 420)])
@pytest.mark.parametrize(("has_begun", "kind"), [(False, Wait), (True, Accept)])
def test_a_backlog_that_has_begun_may_have_holes(pulses, next_tag, has_begun, kind):
    rig = Rig().live(range(30))
    if has_begun:
        rig.add(0, PHASE[0, 30:100], START + np.arange(30, 100), now=900.0)
    assert isinstance(judge_ahead(*with_next(rig.holding(pulses, now=900), next_tag)), kind)


@pytest.mark.parametrize(("zone", "kind"), [(3600, Misdated), (3000, Accept)])
def test_a_replay_that_skips_a_time_zone_needs_less_proof_from_the_phase(zone, kind):
    rig, phase = Rig(), 2e-13 * np.arange(20002) + 1e-12 * np.random.default_rng(1).normal(size=20002)
    rig.add(0, phase[:-2], START + np.arange(20000), now=86400.0)
    state, hat = rig.aligner.states[0], rig.witnesses(86400)
    state.hold(START + zone + np.array([20000.0, 20001.0]), phase[-2:], hat.now, False, True)
    assert isinstance(judge_ahead(state, state.held, None, hat), kind)


@pytest.mark.parametrize(("date", "kind"), [(START - 10, Wait), (0, Accept)])
def test_a_host_that_has_booted_without_a_date_knows_no_future(date, kind):
    rig = Rig()
    for row in range(3):
        rig.add(row, PHASE[row, :10], START + 1 + np.arange(10), wall=START + 10)
    state, held, hat = rig.holding([10, 11], error=7 * 86400, now=0)
    assert isinstance(judge_ahead(state, held, None, hat._replace(now=Instant(date + 11.0, 0.0))), kind)


@pytest.mark.parametrize(("forgotten", "doubt"), [(0, None), (10, Doubt.CONTINUITY)])
def test_a_log_that_is_read_again_is_checked_for_a_jump_if_it_could_not_be_compared(forgotten, doubt):
    state, held, hat = Rig().live(range(30)).holding(range(20, 40), now=40)
    held.note_comparison(Comparison(held.count, forgotten=forgotten))
    assert judge_behind(state, held, None, hat) == Accept(doubt=doubt)
