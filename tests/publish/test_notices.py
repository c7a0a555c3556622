"""Notices from the real daemon, through Apprise, to a mail server and a web hook on loopback."""

import email
import json
import signal
import sys
import threading
from email.policy import default
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from aiosmtpd.controller import Controller
from pydantic import SecretStr

from tests.support.daemon import ONE_TAU, PUBLISH, SIMULATED, fetch, hat, simulated, tricorn
from tests.support.stack import free_address
from tricorn.publish.notify import receiver

SECRET = "hunter2-sesame"
LOUD = '[alerts.loud]\nkind = "deviation"\nlimit = {}\nclocks = {}\n'


class Hook(ThreadingHTTPServer):
    """It answers with its `status`. With None, it hangs until it is closed."""

    def __init__(self, status=200):
        self.status, self.taken, self.attempts, self._closed = status, [], 0, threading.Event()
        hook = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body, status = json.loads(self.rfile.read(int(self.headers["Content-Length"]))), hook.status
                hook.attempts += 1
                if status is None:
                    hook._closed.wait()
                    return
                hook.taken += [body] * (status == 200)
                self.send_response(status)
                self.end_headers()

        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"json://lab:{SECRET}@127.0.0.1:{self.server_port}/{SECRET}"
        threading.Thread(target=self.serve_forever, args=[0.05], daemon=True).start()

    def close(self):
        self._closed.set()
        self.shutdown()
        self.server_close()


class Mail:
    def __init__(self, answer="250 OK"):
        host, port = free_address().split(":")
        self.answer, self.taken, self._server = answer, [], Controller(self, host, int(port))
        self.url = f"mailto://{host}:{port}?from=lab@example.org&to={SECRET}@example.org"
        self._server.start()

    async def handle_DATA(self, server, session, envelope):
        self.taken += [email.message_from_bytes(envelope.content, policy=default)] * (self.answer == "250 OK")
        return self.answer

    def close(self):
        self._server.stop()


def lab(*urls, limit=1e-15, clocks="A", more=""):
    quiet = simulated("history = 600\ncounters = { white_pm = 1e-12 }") + hat(SIMULATED, extra=ONE_TAU)
    notify = f"[notify]\nurls = {json.dumps(urls)}\n{more}\n"
    return f'[storage]\npath = "state"\n{notify}{quiet}{LOUD.format(limit, json.dumps([*clocks]))}'


def all_that_is_shown(running):
    routes = ("metrics", "api/v1/status", "page/data")
    return running.log + "".join(fetch(f"{running.url}/{route}")[1] for route in routes)


def test_an_alert_is_sent_when_it_fires_and_clears_and_a_restart_repeats_nothing(daemon, cleanup):
    hook, mail = cleanup(Hook()), cleanup(Mail())
    running = daemon(lab(hook.url, mail.url))
    running.until(lambda: running.metric("tricorn_notify_sent_total") == 2)
    assert SECRET not in all_that_is_shown(running) and running.stop() == 0

    running = daemon(lab(hook.url, mail.url))
    running.until(lambda: running.firing() and any(one["stability"] for one in running.get("snapshots")))
    running.config.write_text(PUBLISH + lab(hook.url, mail.url, limit=1))
    running.process.send_signal(signal.SIGHUP)
    running.until(lambda: running.metric("tricorn_notify_sent_total") == 2)
    titles = ["Tricorn: FIRING (warning): loud on A in hat lab", "Tricorn: cleared: loud on A in hat lab"]
    assert [one["title"] for one in hook.taken] == [one["Subject"] for one in mail.taken] == titles
    assert "The Allan deviation of clock A" in hook.taken[0]["message"]
    assert "The Allan deviation of clock A" in mail.taken[0].get_body(["plain"]).get_content()


def test_receivers_that_hang_or_fail_hold_up_nothing_and_get_their_digest_in_the_end(daemon, cleanup):
    hanging, failing, good, mail = map(cleanup, (Hook(None), Hook(500), Hook(), Mail("451 Try later")))
    config = lab(hanging.url, failing.url, good.url, mail.url, clocks="ABC")
    running = daemon(config)
    running.until(lambda: good.taken and hanging.attempts and failing.attempts > 1)
    last = running.snapshot()["span"]["last"]
    running.snapshot(lambda one: one["span"]["last"] > last)
    health = running.get("status")["notify"]
    assert health["urls[1] (json)"] == {
        "error": "it answers with status 500",
        "waiting": 3,
        "sent": 0,
        "dropped": 0,
    }
    assert running.metric("tricorn_notify_up", receiver="urls[3] (mailto)") == 0
    shown = all_that_is_shown(running)
    assert "Notices do not reach urls[1] (json)" in shown and SECRET not in shown
    assert running.stop() == 0

    hanging.status, failing.status, mail.answer = 200, 200, "250 OK"
    daemon(config).until(lambda: hanging.taken and failing.taken and mail.taken)
    for one in (hanging, failing, good):
        assert [taken["title"] for taken in one.taken] == ["Tricorn: 3 alerts firing, 0 cleared"]


def test_only_the_chosen_severities_are_sent(daemon, cleanup):
    hook = cleanup(Hook())
    grave = LOUD.format(1e-15, '["B"]').replace("loud", "grave") + 'severity = "critical"\n'
    running = daemon(lab(hook.url, more='severities = ["critical"]') + grave)
    running.until(lambda: len(running.firing()) == 2 and hook.taken)
    assert [one["title"] for one in hook.taken] == ["Tricorn: FIRING (critical): grave on B in hat lab"]


def test_an_attempt_that_hangs_is_given_up(cleanup, monkeypatch):
    monkeypatch.setattr(receiver, "LONGEST_ATTEMPT", 0.3)
    hook = cleanup(Hook(None))
    assert receiver.Receiver(0, SecretStr(hook.url)).send("a", "b", "info") == "it does not answer"


def test_check_sends_a_trial_and_says_who_did_not_take_it(cleanup, tmp_path):
    hook = cleanup(Hook())
    (path := tmp_path / "lab.toml").write_text(lab(hook.url, f"json://{free_address()}/{SECRET}"))
    assert (tricorn("check", path).returncode, hook.taken) == (0, [])
    result = tricorn("check", path, "--notify")
    assert (result.returncode, [one["title"] for one in hook.taken]) == (1, ["Tricorn: a trial notice"])
    assert "urls[0] (json): sent" in result.stdout and "FAILED: it refuses the connection" in result.stdout
    assert SECRET not in result.stdout + result.stderr


@pytest.mark.parametrize(
    "table",
    [
        f'[notify]\nurls = ["nonsense://{SECRET}"]',
        f'[notify]\nurls = "json://127.0.0.1/{SECRET}"',
        f'[notify]\nurls = [["{SECRET}"]]',
        f'[notify]\nurl = "json://127.0.0.1/{SECRET}"',
        f'notify = "json://127.0.0.1/{SECRET}"',
    ],
)
def test_a_bad_address_is_refused_without_being_quoted(tmp_path, table):
    (path := tmp_path / "lab.toml").write_text(f"{table}\n{PUBLISH}{simulated()}{hat(SIMULATED)}")
    for name in ("check", "run"):
        result = tricorn(name, path)
        assert result.returncode == 2 and "notify" in result.stderr
        assert SECRET not in result.stdout + result.stderr


def test_a_missing_extra_is_named(command, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "apprise", None)
    (path := tmp_path / "lab.toml").write_text(lab("json://127.0.0.1/"))
    result = command("check", path)
    assert result.exit_code == 2 and "tricorn[notify]" in result.stderr
