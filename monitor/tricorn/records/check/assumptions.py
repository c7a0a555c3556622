"""What `analyze` has taken its files for, in two lines."""

from collections.abc import Iterable

from tricorn.engine.diagnose.sense import duration
from tricorn.records.choose.matched import Matched
from tricorn.records.choose.units import Unit
from tricorn.records.join.grid import Record
from tricorn.records.record import Column, Options
from tricorn_adapters.readings import PICOSECONDS


def assumptions(matched: Matched, record: Record, options: Options) -> list[str]:
    plan, columns = record.plan, dict(zip(matched.rows, record.columns, strict=True))
    subjects = plan.topology.clocks if matched.by_clock else plan.topology.pair_names
    several = len({column.path for column in columns.values()}) > 1 and not record.columns[0].is_a_clock
    taken = [
        f"{subjects[row]} from {_named(columns[row], several)}{', negated' * (sign < 0)}"
        for row, (_, sign) in sorted(matched.rows.items())
    ]
    if not several and all(
        subjects[row] == one.name and sign > 0 for row, (one, sign) in matched.rows.items()
    ):
        taken = [_once(subjects[row] for row in sorted(columns))] if plan.topology.is_ensemble else taken
    if matched.by_clock:
        timebase = [clock for row, clock in enumerate(plan.topology.clocks) if row not in matched.rows]
        taken.append(f"each against {timebase[0] if timebase else 'a common reference'}")
    if matched.unused:
        taken.append(f"not used: {_once(column.name for column in matched.unused)}")
    if (files := max(column.files for column in record.columns)) > 1:
        taken.append(f"joined from {files} files{' each' * several}")
    given = "--tau0" if options.tau0 else "the file"
    wrapped = options.wrap and not all(column.stamping for column in columns.values())
    settings = [
        f"Unit: {_once(_unit(unit, options) for unit in record.units)}",
        f"Time tags: {_once(map(_tags, columns.values()))}",
        f"tau0: {plan.tau0:.9g} s (from {given})",
        f"Wrap: {duration(options.wrap) if options.wrap and wrapped else 'none'}",
    ]
    return [f"Columns: {'; '.join(taken)}.", f"{'. '.join(settings)}."]


def _once(texts: Iterable[str]) -> str:
    return ", ".join(dict.fromkeys(texts))


def _named(column: Column, with_file: bool) -> str:
    name = f"value {column.name}" if column.name.isdecimal() else column.name
    return f"{name} in {column.path.name}" if with_file else name


def _unit(unit: Unit, options: Options) -> str:
    nominal = (
        f"{' as a beat note' * unit.beat} at {options.nominal:g} Hz"
        if options.nominal and unit.needs_nominal
        else ""
    )
    return f"{unit.name}{nominal} ({unit.source})"


def _tags(column: Column) -> str:
    width = column.stamping and column.stamping.width
    edges = (
        f" of both edges, of which the one {width / PICOSECONDS:.3g} s before the other is taken"
        if width
        else ""
    )
    return f"{column.tags}{edges}"
