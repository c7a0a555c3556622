from tricorn.model.alert import Alert
from tricorn.publish.notify.outbox import BURST, LONGEST_GATHERING, LONGEST_RETRY, Outbox, message_of


def notice(subject, firing=True, severity="warning"):
    return Alert(
        hat="lab",
        rule="jumps",
        kind="jumps",
        about="clock",
        subject=subject,
        severity=severity,
        firing=firing,
        since=1.8e9,
        message=f"Clock {subject} jumped.",
    )


def test_a_storm_waits_for_a_pause_but_not_for_ever():
    box = Outbox()
    for now in range(100):
        box.add([notice(str(now))], now)
    assert box.due == LONGEST_GATHERING


def test_an_alert_that_flaps_for_an_hour_gives_few_messages_and_loses_no_notice():
    box, messages = Outbox(), 0
    for now in range(4000):
        if now < 3600 and now % 10 == 0:
            box.add([notice("A", firing=now % 20 == 0)], now)
        if box.due <= now:
            box.note_sent(box.waiting, now)
            messages += 1
    assert messages <= BURST + 12 and (box.sent, box.waiting) == (360, [])


def test_retries_slow_down_and_a_notice_that_comes_meanwhile_stays():
    box, now, waits = Outbox([notice("A")]), 0.0, []
    for _ in range(12):
        box.note_failed("it does not answer", now)
        waits.append(box.due - now)
        now = box.due
    assert waits[:3] == [2, 4, 8] and waits[-1] == LONGEST_RETRY
    sent = box.waiting
    box.add([notice("B")], now)
    box.note_sent(sent, now)
    assert (box.error, [one.subject for one in box.waiting]) == (None, ["B"])


def test_a_digest_gives_each_alert_as_it_stands_with_the_gravest_first():
    title, body, kind = message_of(
        [notice("A"), notice("B"), notice("A", False), notice("C", True, "critical")]
    )
    assert (title, kind) == ("Tricorn: 2 alerts firing, 1 cleared", "failure")
    assert [part.split("\n")[0] for part in body.split("\n\n")] == [
        "FIRING (critical): jumps on C in hat lab",
        "FIRING (warning): jumps on B in hat lab",
        "cleared: jumps on A in hat lab",
    ]
