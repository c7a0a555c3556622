"""Reading the whole file."""

import codecs
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from tricorn.config.cost import memory_bytes
from tricorn.config.hat import HatSettings
from tricorn.engine.alerts.book import DEFAULT_JUMPS, ON_BY_DEFAULT, RULES
from tricorn.engine.alerts.rule import Rule
from tricorn.engine.live.hat import OperatorSettings
from tricorn.lookback.view import ArchivedHat
from tricorn.model.logbook import Logbook
from tricorn.model.plan import HatPlan, longest_span
from tricorn.model.topology import checked_name
from tricorn.model.wiring import Wiring
from tricorn.publish.metrics import MetricsSettings
from tricorn.publish.notify.receiver import NotifySettings, as_table
from tricorn_adapters.readings import quoted
from tricorn_adapters.settings import (
    Address,
    Duration,
    Endpoint,
    LocalPath,
    Positive,
    Settings,
    SettingsError,
    chosen,
    validated,
)
from tricorn_adapters.source import SourceSettings

Tables = dict[str, dict[str, Any]]
COMMIT_EVERY = 0.5
DEFAULT_HTTP, DEFAULT_ZEROMQ = "127.0.0.1:9753", "tcp://127.0.0.1:5753"


class ConfigError(Exception):
    """Its text names the file, the key and the fix."""


class Publish(Settings):
    """With `curve_key`, only subscribers whose public keys lie in the folder `curve_clients` get in."""

    http: Address | Literal[False] = DEFAULT_HTTP
    zeromq: Endpoint | Literal[False] = DEFAULT_ZEROMQ
    every: Annotated[Duration, Field(ge=0.01)] = 1.0
    curve_key: LocalPath | None = None
    curve_clients: LocalPath | None = None
    metrics: MetricsSettings = MetricsSettings()

    @model_validator(mode="after")
    def _both_or_neither(self) -> Self:
        if (self.curve_key is None) != (self.curve_clients is None):
            raise ValueError("give both curve_key and curve_clients, or neither")
        return self


class Storage(Settings):
    path: LocalPath
    retention: Duration | None = None
    commit_every: Annotated[Duration, Field(ge=0.05, le=3600)] = COMMIT_EVERY


class Limits(Settings):
    memory_gb: Positive = 4.0


class _Document(Settings):
    publish: Publish = Publish()
    storage: Storage | None = None
    limits: Limits = Limits()
    notify: Annotated[NotifySettings, BeforeValidator(as_table)] | None = None
    sources: Tables
    hats: dict[str, HatSettings]
    alerts: Tables = Field(default={})


@dataclass(frozen=True)
class WiredHat:
    plan: HatPlan
    wiring: Wiring

    @property
    def inputs(self) -> list[tuple[str, str]]:
        """The source and the name of each channel that it reads."""
        sensed = ((one.source, one.channel) for one in self.plan.sensors)
        return [*((one.source, one.name) for one in self.wiring.channels), *sensed]


@dataclass(frozen=True)
class Config:
    """`sources` are those that a hat uses."""

    publish: Publish
    storage: Storage | None
    sources: dict[str, SourceSettings]
    hats: dict[str, WiredHat]
    rules: dict[str, Rule]
    unused_sources: tuple[str, ...]
    logbooks: dict[str, Logbook]
    notify: NotifySettings | None

    def settings_for(self, hat: str) -> OperatorSettings:
        return OperatorSettings(self.rules, self.logbooks[hat])

    def archived(self, hat: str | None) -> ArchivedHat:
        """The only hat need not be named."""
        if self.storage is None:
            raise SettingsError("storage.path", "is missing, so there is no archive")
        if hat is None and len(self.hats) == 1:
            (hat,) = self.hats
        if hat is None or hat not in self.hats:
            fault = "is missing" if hat is None else f"no hat {quoted(hat)}"
            raise SettingsError("hat", f"{fault}; the hats are {', '.join(self.hats)}")
        return ArchivedHat(self.storage.path, self.hats[hat].plan, self.hats[hat].wiring, self.logbooks[hat])

    def channels_of(self, source: str) -> list[str]:
        inputs = (one for hat in self.hats.values() for one in hat.inputs)
        return list(dict.fromkeys(name for own, name in inputs if own == source))

    @property
    def kept_epochs(self) -> dict[str, int]:
        """The retention of each hat, which never cuts into a window. Empty without one."""
        retention = self.storage and self.storage.retention
        return {
            name: max(round(retention / hat.plan.tau0), longest_span(max(hat.plan.windows)))
            for name, hat in self.hats.items()
            if retention
        }

    def hats_of(self, source: str) -> list[str]:
        return [name for name, hat in self.hats.items() if source in dict(hat.inputs)]


def load(path: Path) -> Config:
    try:
        raw = path.read_bytes()
        wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return from_table(
            tomllib.loads(raw.decode("utf-16" if wide else "utf-8-sig")), path.absolute().parent
        )
    except OSError as error:
        raise ConfigError(f"{path}: {error.strerror}") from None
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise ConfigError(f"{path}: line {line} is not UTF-8; save the file as UTF-8") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ConfigError(f"{path}: not valid TOML: {error}") from None
    except SettingsError as error:
        raise ConfigError(f"{path}: {error}") from None


def from_table(table: Mapping[str, Any], folder: Path) -> Config:
    document = validated(_Document, table, folder)
    if not document.hats:
        raise SettingsError("hats", "add a hat, as [hats.NAME]")
    sources, hats, logbooks = {}, {}, {}
    for name, source in document.sources.items():
        with _named("sources", name, "."):
            sources[name] = SourceSettings.from_table(source, folder)
    for name, hat in document.hats.items():
        with _named("hats", name, "/"):
            hats[name] = WiredHat(*hat.planned(name, sources))
            logbooks[name] = hat.written(hats[name].plan.topology)
    plans = [hat.plan for hat in hats.values()]
    if (needed := memory_bytes(plans) / 1e9) > document.limits.memory_gb:
        largest = max(plans, key=lambda plan: max(plan.windows)).name
        excess = (
            f"the windows need {needed:.3g} GB of memory, above the limit of {document.limits.memory_gb:g} GB"
        )
        raise SettingsError(f"hats.{largest}.windows", f"{excess}; shorten them, or raise limits.memory_gb")
    used = {source for hat in hats.values() for source, _ in hat.inputs}
    return Config(
        document.publish,
        document.storage,
        {name: source for name, source in sources.items() if name in used},
        hats,
        _rules(document.alerts, plans),
        tuple(name for name in sources if name not in used),
        logbooks,
        document.notify,
    )


def _rules(tables: Tables, plans: list[HatPlan]) -> dict[str, Rule]:
    rules = {}
    defaults: Tables = {name: {} for name in ON_BY_DEFAULT}
    if not any(table.get("kind", name) == "jumps" for name, table in tables.items()):
        defaults["jumps"] = DEFAULT_JUMPS
    for name, table in (defaults | tables).items():
        with _named("alerts", name, "/"):
            table = {"kind": name, **table} if name in RULES else table
            rules[name] = validated(chosen(table, "kind", RULES), table)
            check_rule(rules[name], plans)
    return rules


def check_rule(rule: Rule, plans: list[HatPlan]) -> None:
    for key, known in (
        ("hats", [plan.name for plan in plans]),
        ("clocks", [c for plan in plans for c in plan.topology.clocks]),
        ("pairs", [name for plan in plans for name in plan.topology.pair_names]),
    ):
        if unknown := [name for name in getattr(rule, key, None) or () if name not in known]:
            raise SettingsError(key, f'no "{unknown[0]}"; the {key} are {", ".join(dict.fromkeys(known))}')
    for plan in plans:
        if rule.applies_to(plan):
            rule.check(plan)


@contextmanager
def _named(section: str, name: str, reserved: str) -> Iterator[None]:
    try:
        checked_name(name)
        if reserved in name:
            raise ValueError(f'a name here cannot hold "{reserved}"; rename it')
    except ValueError as error:
        raise SettingsError(f"{section}.{name!r}", str(error)) from None
    try:
        yield
    except SettingsError as error:
        raise error.under(f"{section}.{name}") from None
