"""Comparisons of spans, and stability over time, as tables of plain text."""

from tricorn.model.lookback import Comparison, Limits, OverTime, Ratio
from tricorn.publish.stability_tables import CELLS, DEVIATIONS, PAIR_CELLS
from tricorn.publish.tables import ABSENT, Table, estimate
from tricorn.wording import date, duration, seconds_label
from tricorn_adapters.units import DAY

RATIOS = (
    "The second span's deviation over the first's, with its 95 % interval. A clock that is unresolved in "
    "one span gets a bound. * marks a change that is significant even among so many ratios."
)
# More clocks than this are listed downwards.
MOST_COLUMNS = 6


def ratios(comparison: Comparison, statistic: str) -> Table:
    by_tau = {one.tau: one.clocks or one.pairs for one in comparison.stability if one.statistic == statistic}
    names = list(next(iter(by_tau.values()), ()))
    rows = [
        [seconds_label(tau), *(ratio_in_words(own[name]) for name in names)] for tau, own in by_tau.items()
    ]
    title = f"Ratio of the {DEVIATIONS[statistic].removesuffix(' (s)')}"
    return _fitted(Table(title, ["tau (s)", *names], rows, RATIOS))


def ratio_in_words(found: Ratio) -> str:
    if found.low95 and found.high95:
        text = f"{found.ratio:.3g} ({found.low95:.3g} to {found.high95:.3g})"
    else:
        text = (
            f"> {found.low95:.3g}"
            if found.low95
            else f"< {found.high95:.3g}"
            if found.high95
            else "cannot tell"
        )
    return text + " *" * found.significant


def drift_changes(comparison: Comparison) -> Table:
    rows = [
        [name, estimate(one.frequency_offset), estimate(one.frequency_drift, DAY)]
        for name, one in comparison.drift.items()
    ]
    note = "The second span's less the first's. ± is the 95 % half-width. The logbook's steps are not in it."
    return Table("Change of frequency and drift", ["pair", "frequency", "drift per day"], rows, note)


def over_time(found: OverTime) -> Table:
    tables = [one.clocks or one.pairs for one in found.periods]
    names = list(dict.fromkeys(name for table in tables for name in table))
    rows = [
        [date(period.first), str(period.epochs), *(limits_in_words(table.get(name)) for name in names)]
        for period, table in zip(found.periods, tables, strict=True)
    ]
    note = CELLS if any(one.clocks for one in found.periods) else PAIR_CELLS
    title = f"{DEVIATIONS[found.statistic]} at {duration(found.tau)}, in periods of {duration(found.every)}"
    return _fitted(
        Table(title, ["from", "epochs", *names], rows, note if rows else "No period has a term at that tau.")
    )


def limits_in_words(found: Limits | None) -> str:
    if found and found.value and found.lower_limit:
        return f"{found.value:.2e} ({found.lower_limit:.2e} to {found.upper_limit:.2e})"
    return f"< {found.upper_limit:.2e}" if found else ABSENT


def _fitted(table: Table) -> Table:
    if len(table.header) <= MOST_COLUMNS + 1:
        return table
    rows = [
        [row[0], name, cell]
        for row in table.rows
        for name, cell in zip(table.header[1:], row[1:], strict=True)
    ]
    return Table(table.title, [table.header[0], "of", "figure"], rows, table.note)
