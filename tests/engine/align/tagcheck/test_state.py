from tests.support.aligning import START, Rig


def test_a_live_channel_knows_by_how_much_held_tags_have_shifted():
    state, held, _ = Rig().live(range(20)).holding([20, 21], error=3600)
    assert (held.jump, held.shift, state.accepted, state.is_behind) == (3600, 3600, START + 19, False)


def test_after_a_withdrawal_it_goes_by_the_record():
    state = Rig().live(range(20)).aligner.states[0]
    state.withdraw(START + 10)
    assert (state.accepted, state.usual_skew) == (START + 9, None)


def test_readings_that_are_given_up_are_kept_apart():
    rig = Rig().live(range(20))
    state, _, hat = rig.holding([20, 21], error=3600)
    state.give_up(hat.now, keep=True)
    rig.close(21.0)
    assert rig.set_apart == rig.rejects() == {"wild_time": 2}
