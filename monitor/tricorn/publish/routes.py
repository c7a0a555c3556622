"""What each HTTP address answers."""

import threading
from functools import partial
from http import HTTPStatus

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from pydantic_core import to_json

from tricorn.model.snapshot import Snapshot
from tricorn.publish.archive_routes import answering, archive_routes
from tricorn.publish.http import Response, Route, Routes
from tricorn.publish.metrics import MetricsSettings, scrape
from tricorn.publish.page.assets import asset, plotly_script
from tricorn.publish.page.data import PageData
from tricorn.publish.status import Board

JAVASCRIPT = "text/javascript; charset=utf-8"


def routes(board: Board, settings: MetricsSettings) -> Routes:
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)

    def metrics(query: dict[str, str]) -> Response:
        body = scrape(board, settings) + generate_latest(registry)
        return Response(body, "text/plain; version=0.0.4; charset=utf-8")

    def snapshots(query: dict[str, str]) -> Response:
        return Response(to_json([snapshot for one in board.fresh_results() for snapshot in one.snapshots]))

    present: dict[str, Route] = {
        "/metrics": metrics,
        "/api/v1/snapshots": snapshots,
        "/api/v1/alerts": lambda _: Response(
            to_json([alert for one in board.results() for alert in one.alerts])
        ),
        "/api/v1/rules": lambda _: Response(to_json([rule for one in board.results() for rule in one.rules])),
        "/api/v1/status": lambda _: Response(to_json(board.status())),
        "/api/v1/schema": lambda _: Response(
            to_json(Snapshot.model_json_schema(mode="serialization"), indent=1)
        ),
    }
    page = PageData(board)
    files = {"style.css": "text/css; charset=utf-8"} | dict.fromkeys(
        ("draw.js", "widgets.js", "live.js"), JAVASCRIPT
    )
    present |= {f"/page/{name}": partial(_file, name, kind) for name, kind in files.items()}
    present["/"] = partial(_file, "index.html", "text/html; charset=utf-8")
    present["/page/plotly.js"] = lambda _: Response(plotly_script(), JAVASCRIPT, lasting=True)
    # These cost nothing, and a supervisor must not take a queue of other clients for a fault.
    health: dict[str, Route] = {
        "/healthz": lambda _: _verdict(board.healthy(), "an internal task is stuck"),
        "/readyz": lambda _: _verdict(board.healthy() and board.ready(), "the windows are being restored"),
    }
    return (
        _in_turn(present)
        | health
        | archive_routes(board)
        | {"/page/data": answering(lambda query: page.content(query.given))}
    )


def _in_turn(routes: Routes) -> dict[str, Route]:
    """Their answers are built one at a time, which bounds the memory and processor that clients can take."""
    turn = threading.Lock()

    def answer(route: Route, query: dict[str, str]) -> Response:
        with turn:
            return route(query)

    return {path: partial(answer, route) for path, route in routes.items()}


def _file(name: str, kind: str, query: dict[str, str]) -> Response:
    return Response(asset(name), kind)


def _verdict(good: bool, otherwise: str) -> Response:
    return Response.text("ok") if good else Response.text(otherwise, HTTPStatus.SERVICE_UNAVAILABLE)
