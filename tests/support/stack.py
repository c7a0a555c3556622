"""The shipped files in real Prometheus and Alertmanager, with only ports and waiting times changed."""

import json
import shutil
import socket
import subprocess
import threading
from contextlib import ExitStack, contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace
from urllib.error import URLError
from urllib.parse import urlencode

from tests.support.daemon import fetch
from tests.support.data import ROOT
from tests.support.tools import tool

DEPLOY = ROOT / "deploy"


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return f"127.0.0.1:{listener.getsockname()[1]}"


def webhook(received):
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            received.extend(alert | {"receiver": body["receiver"]} for alert in body["alerts"])
            self.send_response(200)
            self.end_headers()

    server = HTTPServer(("127.0.0.1", 0), Handler)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    return server


def adapted(name, folder, changes):
    text = (DEPLOY / name / f"{name}.yml").read_text()
    for old, new in changes.items():
        assert old in text
        text = text.replace(old, new)
    (folder / f"{name}.yml").write_text(text)
    return f"--config.file={folder / name}.yml"


@contextmanager
def monitoring(folder, target):
    """It scrapes the daemon at `target`. `received` are the alerts that have reached the webhook."""
    prometheus, alertmanager = tool("prometheus"), tool("prometheus-alertmanager", "alertmanager")
    received, managing, querying = [], free_address(), free_address()
    with ExitStack() as undo:
        hook = undo.enter_context(webhook(received))
        undo.callback(hook.shutdown)
        shutil.copy(DEPLOY / "prometheus" / "rules.yml", folder)
        routing = adapted(
            "alertmanager", folder, {":5001": f":{hook.server_port}", "30s": "0s\n  group_interval: 1s"}
        )
        scraping = adapted(
            "prometheus", folder, {"127.0.0.1:9753": target, "127.0.0.1:9093": managing, "15s": "1s"}
        )
        for address, *arguments in (
            (managing, alertmanager, routing, f"--storage.path={folder}/a", "--cluster.listen-address="),
            (
                querying,
                prometheus,
                scraping,
                f"--storage.tsdb.path={folder}/p",
                "--rules.alert.resend-delay=1s",
            ),
        ):
            process = undo.enter_context(subprocess.Popen([*arguments, f"--web.listen-address={address}"]))
            undo.callback(process.kill)

        def ask(route, **parameters):
            try:
                status, body = fetch(f"http://{querying}/api/v1/{route}?{urlencode(parameters)}")
            except URLError:
                return []
            assert status in (200, 503), body
            return json.loads(body)["data"]["result"] if status == 200 else []

        yield SimpleNamespace(
            query=lambda query: ask("query", query=query),
            query_range=lambda query, start, end, step: ask(
                "query_range", query=query, start=start, end=end, step=step
            ),
            received=received,
            address=querying,
        )
