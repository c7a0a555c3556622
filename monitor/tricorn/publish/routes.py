"""What each HTTP address answers."""

from http import HTTPStatus

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from pydantic_core import to_json

from tricorn.model.snapshot import Snapshot
from tricorn.publish import page
from tricorn.publish.http import Response, Routes
from tricorn.publish.metrics import MetricsSettings, scrape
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

    def events(query: dict[str, str]) -> Response:
        found = [event for results in board.results() for event in results.events]
        return Response(to_json(sorted(found, key=lambda event: event.time)))

    return {
        "/metrics": metrics,
        "/api/v1/snapshots": snapshots,
        "/api/v1/alerts": lambda _: Response(
            to_json([alert for one in board.results() for alert in one.alerts])
        ),
        "/api/v1/rules": lambda _: Response(to_json([rule for one in board.results() for rule in one.rules])),
        "/api/v1/events": events,
        "/api/v1/status": lambda _: Response(to_json(board.status())),
        "/api/v1/schema": lambda _: Response(
            to_json(Snapshot.model_json_schema(mode="serialization"), indent=1)
        ),
        "/healthz": lambda _: _verdict(board.healthy(), "an internal task is stuck"),
        "/readyz": lambda _: _verdict(board.healthy() and board.ready(), "the windows are being restored"),
        "/": lambda _: Response(page.asset("index.html"), "text/html; charset=utf-8"),
        "/page/data": lambda query: Response(to_json(page.content(board, query), inf_nan_mode="null")),
        "/page/style.css": lambda _: Response(page.asset("style.css"), "text/css; charset=utf-8"),
        "/page/draw.js": lambda _: Response(page.asset("draw.js"), JAVASCRIPT),
        "/page/widgets.js": lambda _: Response(page.asset("widgets.js"), JAVASCRIPT),
        "/page/live.js": lambda _: Response(page.asset("live.js"), JAVASCRIPT),
        "/page/plotly.js": lambda _: Response(page.plotly_script(), JAVASCRIPT, lasting=True),
    }


def _verdict(good: bool, otherwise: str) -> Response:
    return Response.text("ok") if good else Response.text(otherwise, HTTPStatus.SERVICE_UNAVAILABLE)
