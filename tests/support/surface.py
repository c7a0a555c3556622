"""Everything that a user's script or configuration can name, one line each, read from the product itself.

To pin a new release, run `python -m tests.support.surface`, and put the lines that no earlier release has
into tests/reference/surface/<commit>.txt.
"""

import dataclasses
import inspect
import json
import re
import tempfile
import typing
from contextlib import closing
from pathlib import Path

import numpy as np
from pydantic import BaseModel
from typer.testing import CliRunner

import tricorn
import tricorn.cli
from tests.support.daemon import PUBLISH, SIMULATED, Daemon, fetch, hat, simulated
from tests.support.streams import START, STORAGE
from tricorn.config import loading
from tricorn_adapters.formats import FORMATS
from tricorn_adapters.instruments import INSTRUMENTS
from tricorn_adapters.simulator.oscillator import PRESETS
from tricorn_adapters.transports import TRANSPORTS

ROUTES = ["/", "/metrics", "/healthz", "/readyz"]
API = ["snapshots", "alerts", "events", "status", "schema"]
TOPICS = ["snapshot/lab/3600/", "epochs/lab/", "event/lab/outlier/", "alert/lab/loud/", "heartbeat/"]
# A lab in which every metric has a series: one counter is loud, and the hat `slow` has the wrong tau0.
LAB = (
    'metrics = { statistics = ["avar", "mvar", "tvar", "hvar"] }\n'
    + STORAGE
    + simulated(
        f"start = {START}\nhistory = 3000\nspeed = 50\n"
        + "clocks = { A = { white_pm = 1e-11 }, B = { white_pm = 1e-11 }, C = { white_pm = 1e-11 } }\n"
        + 'faults = [{ at = -3000, kind = "noise", on = "A-B", size = 3 }, '
        + ", ".join(f'{{ at = {50 * turn}, kind = "outlier", on = "C", size = 1e-9 }}' for turn in range(99))
        + "]"
    )
    + hat(SIMULATED, windows=(3600,), extra="exclude_events = true")
    + hat(SIMULATED, "slow", tau0=4)
    + '[alerts.loud]\nkind = "deviation"\nlimit = 1e-15\n'
)


def python_names():
    readings = np.random.default_rng(0).standard_normal(64)
    noise = tricorn.flicker_autocovariance(16, 1e-3)
    line = tricorn.fit_line(readings, 1.0)
    results = {
        "fit_line()": line,
        "fit_line().half_widths()": line.half_widths("white"),
        "exact_variances()": tricorn.exact_variances(noise),
        "correlated_mean()": tricorn.correlated_mean(readings),
    }
    for name in tricorn.__all__:
        yield f"python {name}"
        if inspect.isfunction(thing := getattr(tricorn, name)):
            yield from _arguments(name, thing)
    yield from _arguments("fit_line().half_widths", line.half_widths)
    for name, result in results.items():
        own = {*vars(type(result)), *(vars(result) if dataclasses.is_dataclass(result) else ())}
        yield from (f"python {name}.{key}" for key in own if not key.startswith("_"))
    yield from (f"python Snapshot.{key}" for key in _keys(tricorn.Snapshot))


def _arguments(name, function):
    for place, one in enumerate(inspect.signature(function).parameters.values()):
        yield f"python {name}({one.name}=)"
        if one.kind is one.POSITIONAL_OR_KEYWORD:
            yield f"python {name}({one.name} in place {place})"
        if one.default is not one.empty:
            yield f"python {name}({one.name} is {one.default!r} by default)"
        yield from (f"python {name}({one.name}{choice})" for choice in _inside(one.annotation))


def commands():
    def help_of(*words):
        return CliRunner().invoke(tricorn.cli.app, [*words, "--help"], terminal_width=500).stdout

    for name in ["", *re.findall(r"^  (\w+)", help_of().partition("Commands:")[2], re.M)]:
        yield f"command tricorn {name}".strip()
        for flag, choices in re.findall(
            r"^  (--[\w-]+)(?: [\[<](\w+\|[\w|]+))?", help_of(*name.split()), re.M
        ):
            for choice in ["", *choices.split("|")]:
                yield " ".join(f"command tricorn {name} {flag} {choice}".split())


def configuration():
    yield from (f"config {key}" for key in _keys(loading._Document))
    yield from (f"config preset {name}" for name in PRESETS)
    registries = {
        "transport": TRANSPORTS,
        "format": FORMATS,
        "instrument": INSTRUMENTS,
        "kind": loading.RULES,
    }
    for selector, registry in registries.items():
        for name, model in registry.items():
            yield f"config {selector} {name}"
            yield from (f"config {selector} {name}: {key}" for key in _keys(model))


def _keys(model):
    for name, field in model.model_fields.items():
        yield name
        yield from (f"{name}{rest}" for rest in _inside(field.annotation))


def _inside(annotation):
    if typing.get_origin(annotation) is typing.Literal:
        yield from (f" = {choice!r}" for choice in typing.get_args(annotation))
    elif typing.get_origin(annotation):
        for part in typing.get_args(annotation):
            yield from _inside(part)
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield from (f".{key}" for key in _keys(annotation))


def outputs(folder):
    with closing(Daemon(folder, LAB, PUBLISH)) as running:
        subscriber = running.started().subscribe("")
        running.until(lambda: running.firing() >= {("loud", "A")} and running.metric("tricorn_wiring_fault"))
        for topic in TOPICS:
            message = subscriber.next(topic, lambda message: message.get("stability", True))
            yield f"topic {topic}"
            yield from (f"topic {topic} {path}" for path in _paths(message))
        for route in (*ROUTES, *(f"/api/v1/{name}" for name in API)):
            status, body = fetch(running.url + route)
            yield f"route {route} answers {status}"
            if route.startswith("/api/") and not route.endswith("schema"):
                yield from (f"route {route} {path}" for path in _paths(json.loads(body)))
        for sample in running.scrape():
            if sample.name.startswith("tricorn_"):
                yield f"metric {sample.name}"
                yield from (f"metric {sample.name} {label}" for label in sample.labels)
                fixed = sample.labels.keys() & {"bound", "statistic"}
                yield from (f"metric {sample.name} {label}={sample.labels[label]}" for label in fixed)


def _paths(value):
    """Down to the estimates, which may be null at any moment. The Snapshot's own fields list their keys."""
    if isinstance(value, list):
        for item in value:
            yield from _paths(item)
    elif isinstance(value, dict) and "half_width95" in value and "model" in value:
        return
    elif isinstance(value, dict) and "median" not in value:
        for key, item in value.items():
            yield key
            yield from (f"{key}.{rest}" for rest in _paths(item) if key != "rejected")


def surface(folder):
    return {*python_names(), *commands(), *configuration(), *outputs(folder)}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(*sorted(surface(Path(scratch))), sep="\n")
