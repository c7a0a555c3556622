"""A hat's table: its clocks, windows and wiring."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from tricorn.config.logbook import ClockNames, Entry, Excluded, logbook_of
from tricorn.model.channel import Channel
from tricorn.model.environment import MOST_SENSORS, Sensor
from tricorn.model.logbook import Logbook
from tricorn.model.plan import (
    MOST_TAUS,
    SHORTEST_TAU0,
    USUAL_STATISTICS,
    Computed,
    HatPlan,
    Spacing,
    Taus,
    checked_statistics,
)
from tricorn.model.scale_plan import SCALE, ScaleOptions, ScalePlan
from tricorn.model.topology import Topology, checked_clocks, former_names
from tricorn.model.wiring import Wiring, WiringKind
from tricorn.stats.separation.graph import groups
from tricorn.wording import in_seconds
from tricorn_adapters.settings import Duration, Positive, Seconds, Settings, SettingsError, seconds
from tricorn_adapters.source import SourceSettings
from tricorn_adapters.units import FREQUENCY_UNITS, NEEDING_NOMINAL, UNITS

SHORTEST_WINDOW = 4
Statistics = Annotated[tuple[Computed, ...], BeforeValidator(checked_statistics)]


class OfChannel(Settings):
    channel: str

    @model_validator(mode="before")
    @classmethod
    def _bare_channel(cls, table: Any) -> Any:
        return {"channel": table} if isinstance(table, str) else table


class Stamp(OfChannel):
    offset: Seconds = 0.0

    def wired(self, source: str, name: str, row: int, sign: int, tau0: float) -> Channel:
        return Channel(source, name, row, sign, offset=self.offset)


class Phase(Stamp):
    unit: str | None = None
    scale: float = 1.0
    nominal: Positive | None = None
    wrap: bool | Duration = False
    lag: Annotated[int, Field(ge=-100, le=100)] = 0
    beat: bool = False

    @field_validator("wrap", mode="plain")
    @classmethod
    def _flag_or_period(cls, wrap: object) -> bool | float:
        if not isinstance(wrap, bool) and seconds(wrap) <= 0:
            raise ValueError("must be true, false or a period above 0")
        return wrap if isinstance(wrap, bool) else seconds(wrap)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.unit is not None and self.unit not in UNITS:
            raise SettingsError("unit", f"no unit {self.unit!r}; choose one of {', '.join(UNITS)}")
        if self.unit in NEEDING_NOMINAL and self.nominal is None:
            raise SettingsError(
                "nominal", f"is missing; readings in {self.unit} need the frequency, as in 10e6"
            )
        if self.unit in FREQUENCY_UNITS and self.wrap:
            raise SettingsError("wrap", "frequency readings do not wrap; remove it")
        if self.beat and self.nominal is None:
            raise SettingsError("nominal", "is missing; a beat note needs the oscillators' frequency")
        if self.scale == 0:
            raise SettingsError("scale", "must not be 0")
        return self

    def wired(self, source: str, name: str, row: int, sign: int, tau0: float) -> Channel:
        period = 1 / self.nominal if self.nominal else tau0
        wrap = period if self.wrap is True else self.wrap or None
        return Channel(
            source,
            name,
            row,
            sign,
            self.unit,
            self.scale,
            self.offset,
            self.nominal,
            wrap,
            self.lag,
            self.beat,
        )


class Pair(Phase):
    start: str
    stop: str


class SensorSettings(OfChannel):
    unit: Annotated[str, Field(max_length=20)] = ""


class ScaleSettings(Settings):
    references: tuple[str, ...] = ()
    every: Duration | None = None
    horizons: tuple[Duration, ...] | None = None
    limit: Duration | None = None
    ceilings: dict[str, tuple[tuple[Duration, Positive], ...]] = Field(default={})


class HatSettings(Settings):
    clocks: Annotated[tuple[str, ...], AfterValidator(checked_clocks)]
    tau0: Annotated[Duration, Field(ge=SHORTEST_TAU0, le=1e8)]
    windows: Annotated[tuple[Duration, ...], Field(min_length=1, max_length=16)] = (3600.0, 86400.0)
    taus: Spacing | Annotated[tuple[Duration, ...], Field(min_length=1, max_length=MOST_TAUS)] = "octave"
    statistics: Statistics = USUAL_STATISTICS
    pairs: tuple[Pair, ...] = ()
    stamps: dict[str, Stamp] = Field(default={})
    phases: dict[str, Phase] = Field(default={})
    timebase: str | None = None
    reference: str | None = None
    timeout: Duration | None = None
    remove_drift: bool = False
    exclude_events: bool = False
    exclude: tuple[Excluded, ...] = ()
    logbook: tuple[Entry, ...] = ()
    renamed: dict[str, str] = Field(default={})
    retired: tuple[str, ...] = ()
    timescale: ScaleSettings | None = None
    environment: Annotated[dict[str, SensorSettings], Field(max_length=MOST_SENSORS)] = Field(default={})

    @model_validator(mode="after")
    def _names_fit(self) -> Self:
        if back := [name for name in self.retired if name in self.clocks]:
            raise SettingsError("retired", f'"{back[0]}" is among the clocks; remove it here or there')
        named = [
            name
            for clock in (*self.clocks, *self.retired)
            for name in (clock, *former_names(clock, self.renamed))
        ]
        for new, old in self.renamed.items():
            if new not in named:
                way = f'write {old} = "{new}"' if old in named else f"the clocks are {', '.join(self.clocks)}"
                raise SettingsError(f"renamed.{new}", f"is no clock's present name; {way}")
            if [*self.renamed.values()].count(old) > 1:
                raise SettingsError(f"renamed.{new}", f'two clocks cannot both have been "{old}"')
        return self

    def written(self, topology: Topology) -> Logbook:
        return logbook_of(self.logbook, self.exclude, ClockNames(topology, self.retired, self.renamed))

    def planned(self, name: str, sources: Mapping[str, SourceSettings]) -> tuple[HatPlan, Wiring]:
        if bool(self.pairs) + bool(self.stamps) + bool(self.phases) != 1:
            raise SettingsError("pairs", "give one of pairs, stamps and phases")
        kind: WiringKind = "pairs" if self.pairs else "stamps" if self.stamps else "phases"
        try:
            topology, channels = (
                self._pair_channels(sources) if self.pairs else self._clock_channels(kind, sources)
            )
        except SettingsError:
            raise
        except ValueError as error:
            raise SettingsError("clocks", str(error)) from None
        if len({channel.label for channel in channels}) < len(channels):
            raise SettingsError(kind, "one channel is used twice; each needs its own")
        plan = HatPlan(
            name,
            topology,
            self.tau0,
            self._lengths(),
            taus=self._factors(),
            remove_drift=self.remove_drift,
            exclude_events=self.exclude_events,
            statistics=self.statistics,
            reference=self.reference if self.reference in self.clocks else None,
            timescale=self._scale(),
            nominal=next((one.nominal for one in channels if one.nominal), None),
            sensors=self._sensors(sources, {*topology.clocks, *topology.pair_names}, channels),
        )
        return plan, Wiring(
            topology, channels, kind, self.timeout or max(5.0, 3 * self.tau0), self.renamed, self.retired
        )

    def _sensors(
        self, sources: Mapping[str, SourceSettings], taken: set[str], channels: list[Channel]
    ) -> tuple[Sensor, ...]:
        sensors, used = [], {one.label for one in channels}
        for name, table in self.environment.items():
            key = f"environment.{name}"
            if name in taken or not (name.strip() and f"{name}{table.unit}".isprintable()):
                raise SettingsError(key, "needs a printable name that no clock or pair has")
            if table.channel in used:
                raise SettingsError(f"{key}.channel", "is used twice; each needs its own")
            used.add(table.channel)
            sensors.append(Sensor(name, table.unit, *_located(table.channel, sources, f"{key}.channel")))
        return tuple(sensors)

    def _scale(self) -> ScalePlan | None:
        against_it = self.reference == SCALE and SCALE not in self.clocks
        if against_it and self.timescale is None:
            raise SettingsError("reference", "the hat has no time scale; add its table timescale")
        if self.reference is not None and not against_it:
            self._index(self.reference, "reference")
        try:
            plan = self.timescale and ScaleOptions(**dict(self.timescale)).planned(self.clocks, self.tau0)
        except SettingsError as error:
            raise error.under("timescale") from None
        return replace(plan, against_it=against_it) if plan else None

    def _lengths(self) -> tuple[int, ...]:
        lengths = tuple(round(window / self.tau0) for window in self.windows)
        for index, length in enumerate(lengths):
            if length < SHORTEST_WINDOW:
                raise SettingsError(f"windows[{index}]", f"must be at least {SHORTEST_WINDOW} times tau0")
            if length in lengths[:index]:
                raise SettingsError(f"windows[{index}]", "is listed twice; remove it")
        return lengths

    def _factors(self) -> Taus:
        if isinstance(self.taus, str):
            return self.taus
        for index, tau in enumerate(self.taus):
            if not math.isclose(round(tau / self.tau0) * self.tau0, tau):
                raise SettingsError(
                    f"taus[{index}]", f"must be a multiple of tau0, which is {in_seconds(self.tau0)}"
                )
            if 2 * tau >= max(self.windows):
                raise SettingsError(f"taus[{index}]", "must be less than half the longest window")
        return tuple(round(tau / self.tau0) for tau in self.taus)

    def _index(self, clock: str, key: str) -> int:
        if clock not in self.clocks:
            raise SettingsError(key, f'no clock "{clock}"; the clocks are {", ".join(self.clocks)}')
        return self.clocks.index(clock)

    def _pair_channels(self, sources: Mapping[str, SourceSettings]) -> tuple[Topology, list[Channel]]:
        if self.timebase is not None:
            raise SettingsError("timebase", "goes with stamps or phases, not with pairs; remove it")
        wired = self._wired_pairs()
        topology, channels = Topology.of_pairs(self.clocks, wired), []
        for index, (pair, clocks) in enumerate(zip(self.pairs, wired, strict=True)):
            located = _located(pair.channel, sources, f"pairs[{index}].channel")
            channels.append(pair.wired(*located, *topology.placed(*clocks), self.tau0))
        return topology, channels

    def _wired_pairs(self) -> list[tuple[int, int]]:
        wired: list[tuple[int, int]] = []
        for index, pair in enumerate(self.pairs):
            key = f"pairs[{index}]"
            start, stop = self._index(pair.start, f"{key}.start"), self._index(pair.stop, f"{key}.stop")
            if start == stop:
                raise SettingsError(f"{key}.stop", "must be another clock than start")
            if (start, stop) in wired or (stop, start) in wired:
                raise SettingsError(
                    key, f"{pair.start} and {pair.stop} are already a pair; list each pair once"
                )
            wired.append((start, stop))
        joined = groups(wired)[0]
        if apart := [name for clock, name in enumerate(self.clocks) if clock not in joined]:
            cause = f"no pairs lead from clock {self.clocks[min(joined)]} to {', '.join(apart)}"
            raise SettingsError("pairs", f"{cause}; add a pair that joins them, or list fewer clocks")
        return wired

    def _clock_channels(
        self, key: str, sources: Mapping[str, SourceSettings]
    ) -> tuple[Topology, list[Channel]]:
        tables: Mapping[str, Stamp] = self.stamps or self.phases
        timebase = None if self.timebase is None else self._index(self.timebase, "timebase")
        channels = []
        for clock, table in tables.items():
            row = self._index(clock, f"{key}.{clock}")
            channels.append(
                table.wired(*_located(table.channel, sources, f"{key}.{clock}"), row, 1, self.tau0)
            )
        if self.timebase in tables:
            raise SettingsError("timebase", f"names a clock that has {key}; remove one or the other")
        if absent := [clock for clock in self.clocks if clock not in tables and clock != self.timebase]:
            raise SettingsError(key, f"clock {absent[0]} needs a channel, or must be the timebase")
        return Topology.of_clocks(self.clocks, timebase), channels


def _located(reference: str, sources: Mapping[str, SourceSettings], key: str) -> tuple[str, str]:
    source, _, name = reference.partition(".")
    if source not in sources:
        raise SettingsError(key, f'no source "{source}"; the sources are {", ".join(sources)}')
    offered = sources[source].reader.channels()
    if not name:
        raise SettingsError(key, f'write source.channel, as in "{source}.{(offered or ["ti"])[0]}"')
    if offered is not None and name not in offered:
        raise SettingsError(key, f'source {source} has no channel "{name}"; it has {", ".join(offered)}')
    return source, name
