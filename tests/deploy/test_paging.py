"""What reaches a webhook through real Prometheus and Alertmanager."""

import re
import signal
from contextlib import closing

import pytest

from tests.support.daemon import PUBLISH, SIMULATED, Daemon, hat, simulated, until
from tests.support.stack import free_address, monitoring

# A name that would break a careless query or format.
CLOCK = 'H%s "2"\\'
LAB = """history = "6h"
counters = { white_pm = 2e-12 }
clocks = { A = "maser", B = "maser", C = "maser" }
faults = [{ at = "-50min", kind = "drift", on = "B", size = 2e-11 }]"""
RULES = """
[alerts.drift]
kind = "frequency_drift"
limit = 5e-12
severity = "critical"
[alerts.murmur]
kind = "deviation"
tau = 64
limit = 1e-16
severity = "info"
"""
NUMBER = r"([\d.]+e-1\d)"


@pytest.mark.parametrize("storage", ['[storage]\npath = "state"\n', ""], ids=["archive", "no archive"])
def test_a_page_has_the_figures_and_a_restart_resolves_nothing(tmp_path, storage):
    address = free_address()
    publish = PUBLISH.replace('"127.0.0.1:0"', f'"{address}"')
    lab = simulated(LAB) + hat(SIMULATED, windows=(21600,), clocks=("A", CLOCK, "C")) + storage + RULES

    def pages(rule, status="firing"):
        return [one for one in stack.received if (one["labels"].get("rule"), one["status"]) == (rule, status)]

    def scraped(condition):
        """For several evaluations in a row."""
        until(lambda: stack.query(f"min_over_time(({condition})[4s:1s]) == 1"))

    with monitoring(tmp_path, address) as stack:
        with closing(Daemon(tmp_path, lab, publish)) as first:
            drift, change = (until(lambda rule=rule: pages(rule))[-1] for rule in ("drift", "changes"))
            until(lambda: stack.query('ALERTS{rule="murmur"}'))
            assert first.stop() == 0
        scraped("up == bool 0")
        live = lab.replace('history = "6h"', "").replace("-50min", "1d")
        with closing(Daemon(tmp_path, live, publish)) as second:
            scraped("up == bool 1")
            assert not pages("drift", "resolved") and not pages("changes", "resolved")
            second.config.write_text(publish + live.replace("5e-12", "1.0"))
            second.process.send_signal(signal.SIGHUP)
            until(lambda: pages("drift", "resolved"))
    size = rf"{NUMBER}/day \(95 %: {NUMBER} to {NUMBER}\)"
    for page, words in (
        (drift, f"frequency drift {size}; the limit is 5e-12/day"),
        (change, f"change of drift {size} since .* UTC"),
    ):
        summary = page["annotations"]["summary"]
        found = re.fullmatch(rf"Clock {re.escape(CLOCK)} in hat lab: {words} \(rule \w+\)\.", summary)
        assert found, summary
        value, low, high = map(float, found.groups())
        assert low <= value <= high and value == pytest.approx(2e-11, rel=0.2, abs=0)
        assert not re.search(NUMBER, str(page["labels"]))
    assert (drift["receiver"], change["receiver"], pages("murmur")) == ("urgent", "lab", [])
