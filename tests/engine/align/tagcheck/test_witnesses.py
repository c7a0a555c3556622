from tests.support.aligning import Rig


def test_who_talks_and_who_has_left_the_hosts_clock():
    state, _, hat = Rig().live(range(20)).holding(range(20, 30), error=3600)
    assert (hat.talking, hat.others_in_step(state)) == ([state], hat.states[1:])
    assert [hat.has_left_the_host(one) for one in hat.states] == [True, False, False]
