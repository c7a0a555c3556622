"""Prometheus series, built afresh for each scrape, so that none outlives its Snapshot."""

import math
from typing import Literal, get_args

from tricorn.model.alert import Figures
from tricorn.model.snapshot import Estimate, PairSensitivity, Snapshot, Stability, Statistic
from tricorn.publish.exposition import Families, Labels
from tricorn.publish.scale_metrics import add_timescale
from tricorn.publish.status import Board, Results, Status
from tricorn.wording import seconds_label
from tricorn_adapters.settings import Settings

Bound = Literal["median", "low68", "high68", "low95", "high95", "upper_limit", "lower_limit"]

EXPORTED_EXCLUSIONS = 100
TITLES = {"avar": "Allan", "mvar": "modified Allan", "tvar": "time", "hvar": "Hadamard", "pvar": "parabolic"}
ESTIMATES = {
    "phase": ("pair_phase_seconds", "The pair's last reading"),
    "mean_phase": ("pair_mean_phase_seconds", "The pair's mean phase, unless it wanders"),
    "frequency_offset": ("pair_frequency_offset", "Fractional frequency at the middle of the window"),
    "frequency_drift": ("pair_frequency_drift", "Change of fractional frequency in a second"),
    "mean_frequency": ("pair_mean_frequency", "Mean fractional frequency between the window's ends"),
    "present_frequency": ("pair_present_frequency", "Fractional frequency at the end of the window"),
    "mean_delay": ("closure_delay_seconds", "The summed delay of the counters and cables"),
    "drift": ("closure_drift", "Change of the closure, in seconds per second"),
}
OF_CLOCKS = {
    "phase": ("clock_phase_seconds", "The clock's last reading against the reference of its ensemble"),
    "frequency_offset": ("clock_frequency_offset", "Its fractional frequency at the middle of the window"),
    "present_frequency": ("clock_present_frequency", "Its fractional frequency at the end of the window"),
    "frequency_drift": ("clock_frequency_drift", "Its change of fractional frequency in a second"),
    "mean_frequency": ("clock_mean_frequency", "Its mean fractional frequency between the window's ends"),
}
OF_LOOPS = {
    "mean_delay": ("loop_delay_seconds", "The summed delay of a loop's counters and cables"),
    "drift": ("loop_drift", "Change of a loop's closure, in seconds per second"),
}


class MetricsSettings(Settings):
    """`pairs` covers the pairs' deviations, and `details` the terms, EDF and noise type of each tau."""

    statistics: tuple[Statistic, ...] = ("avar",)
    bounds: tuple[Bound, ...] = get_args(Bound)
    pairs: bool = True
    details: bool = True


def scrape(board: Board, settings: MetricsSettings) -> bytes:
    families = Families()
    _health(families, board.status())
    for results in board.fresh_results():
        _alerts(families, results)
        _events(families, results)
        _sensors(families, results)
        if results.timescale:
            add_timescale(families, results.timescale)
        for snapshot in results.snapshots:
            labels = {"hat": snapshot.hat, "window": seconds_label(snapshot.window)}
            _window(families, labels, snapshot)
            _trends(families, labels, snapshot)
            _sensitivity(families, labels, snapshot)
            for entry in snapshot.stability:
                if entry.statistic in settings.statistics:
                    _stability(families, labels | {"tau": seconds_label(entry.tau)}, entry, settings)
    return families.encoded()


def _stability(families: Families, labels: Labels, entry: Stability, settings: MetricsSettings) -> None:
    add, variance, title = families.add, entry.statistic, TITLES[entry.statistic]
    deviation, general = f"{variance[0]}dev", labels | {"statistic": variance}
    for name, clock in entry.clocks.items():
        own = labels | {"clock": name}
        add(
            f"clock_gcov_{variance}",
            f"Signed {title} variance by Groslambert covariance",
            own,
            clock.gcov,
        )
        add(f"clock_tch_{variance}", f"Signed {title} variance by the three-cornered hat", own, clock.tch)
        if clock.deviation:
            add(
                "clock_resolved",
                "1 if the data bound the clock from below",
                general | own,
                clock.resolved,
            )
            if clock.holds_counter_noise:
                add(
                    "clock_holds_instrument_noise",
                    "1 where no loop rejects the counters' noise",
                    general | own,
                    1,
                )
            bounds: dict[str, float] = {bound: getattr(clock.deviation, bound) for bound in settings.bounds}
            families.add_bounds(f"clock_{deviation}", f"The clock's own {title} deviation", own, bounds)
    for kind, name in dict.fromkeys((one.kind, name) for one in entry.warnings for name in one.clocks):
        own = general | {"kind": kind, "clock": name}
        add("model_warning", "1 where the data refute the model, so that this clock has no bounds", own, 1)
    if entry.counter_variance is not None:
        add(
            f"counter_{deviation}",
            f"One counter's {title} deviation",
            labels,
            math.sqrt(entry.counter_variance),
        )
    for name, pair in entry.pairs.items() if settings.pairs else ():
        own = labels | {"pair": name}
        add(f"pair_{deviation}", f"The pair's {title} deviation", own, math.sqrt(pair.variance))
        if noise := pair.own_counter_variance:
            add(
                f"instrument_{deviation}",
                f"This pair's counter's {title} deviation",
                own,
                math.sqrt(noise.value),
            )
    if settings.details:
        add("terms", "Terms in the estimate", general, entry.terms)
        add("edf", "Equivalent degrees of freedom", general, entry.edf)
        add(
            "noise_alpha",
            "Exponent of the main noise type, from 2 (white PM) to -2",
            general,
            entry.alpha,
        )


def _window(families: Families, labels: Labels, snapshot: Snapshot) -> None:
    add, span = families.add, snapshot.span
    add("window_epochs", "Epochs with data in the window", labels, span.epochs)
    add("window_missing_epochs", "Gaps in the window", labels, span.missing)
    add(
        "window_excluded_epochs",
        "Those of its gaps that the operator has excluded",
        labels,
        snapshot.excluded_epochs,
    )
    add(
        "window_fill_ratio",
        "Share of the window that holds data",
        labels,
        min(span.epochs * snapshot.tau0 / snapshot.window, 1),
    )
    add("window_last_timestamp_seconds", "Time of the newest epoch in the window", labels, span.last)
    for entry in snapshot.mtie:
        for name, value in entry.pairs.items():
            own = labels | {"tau": seconds_label(entry.tau), "pair": name}
            add("pair_mtie_seconds", "The pair's maximum time interval error", own, value)
    if snapshot.reference:
        add(
            "reference_info",
            "The clock that an ensemble's others are against",
            labels | {"clock": snapshot.reference},
            1,
        )
    for name in snapshot.absent:
        add(
            "window_absent",
            "1 for each pair or clock that the window does without",
            labels | {"name": name},
            1,
        )


def _trends(families: Families, labels: Labels, snapshot: Snapshot) -> None:
    subjects = [(labels | {"pair": name}, dict(one), ESTIMATES) for name, one in snapshot.drift.items()]
    subjects += [(labels, dict(snapshot.closure or {}), ESTIMATES)]
    subjects += [
        (labels | {"clock": name}, dict(one), OF_CLOCKS) for name, one in snapshot.clock_drift.items()
    ]
    subjects += [(labels | {"loop": name}, dict(one), OF_LOOPS) for name, one in snapshot.loops.items()]
    for own, estimates, metrics in subjects:
        for quantity, estimate in estimates.items():
            if isinstance(estimate, Estimate):
                name, text = metrics[quantity]
                families.add_interval(name, text, own, estimate.value, estimate.half_width95)
                if metrics is ESTIMATES:
                    described = {"pair": "", **own, "quantity": quantity, "model": estimate.model}
                    families.add(
                        "estimate_model_info", "The noise model behind an estimate's interval", described, 1
                    )


def _sensors(families: Families, results: Results) -> None:
    for snapshot in sorted(results.snapshots, key=lambda one: one.window)[:1]:
        for name, state in snapshot.environment.items():
            labels = {"hat": snapshot.hat, "channel": name}
            families.add(
                "environment_up", "1 unless the sensor is dead, stuck or wild", labels, not state.problem
            )
            value = None if state.problem else state.value
            families.add(
                "environment_value", "The sensor's last reading", labels | {"unit": state.unit}, value
            )


def _sensitivity(families: Families, labels: Labels, snapshot: Snapshot) -> None:
    for name, channel in snapshot.sensitivity.items():
        for pair, one in {**channel.pairs, "closure": channel.closure}.items():
            own = labels | {"channel": name, "pair": pair}
            if one:
                text = "Change of phase for each unit of the channel"
                families.add_interval(
                    "sensitivity_phase_seconds", text, own, one.phase.value, one.phase.half_width95
                )
            if isinstance(one, PairSensitivity):
                text = "Change of fractional frequency for each unit of the channel"
                families.add_interval(
                    "sensitivity_frequency", text, own, one.frequency.value, one.frequency.half_width95
                )
                families.add("sensitivity_lag_seconds", "By how long the frequency follows it", own, one.lag)


def _alerts(families: Families, results: Results) -> None:
    hat, text = results.plan.name if results.plan else "", "1 while an alert fires, 0 for a rule with none"
    blank = dict.fromkeys(("subject", "severity", "clock", "pair", "source"), "")
    for alert in results.alerts:
        about: Labels = {alert.about: alert.subject} if alert.about in blank else {}
        labels = {"hat": hat, "rule": alert.rule, "kind": alert.kind, "subject": alert.subject}
        families.add("alert_firing", text, blank | labels | about | {"severity": alert.severity}, 1)
        own = {"hat": hat, "rule": alert.rule, "subject": alert.subject, "severity": alert.severity}
        onset = alert.figures.onset if alert.figures else None
        families.add(
            "alert_timestamp_seconds",
            "When a firing alert's fault began, or else when it fired",
            own,
            onset or alert.since,
        )
        _figures(families, {"hat": hat, "rule": alert.rule, "subject": alert.subject}, alert.figures)
    for state in results.rules:
        labels = {"hat": hat, "rule": state.rule, "kind": state.kind}
        if not state.firing:
            families.add("alert_firing", text, labels | blank, 0)
        for subject in state.pending:
            families.add(
                "alert_pending", "1 while an alert waits for its hold time", labels | {"subject": subject}, 1
            )
        blind = [{"subject": one.subject, "early": str(one.early).lower()} for one in state.blind]
        for own in blind or [{"subject": "", "early": ""}]:
            families.add(
                "rule_blind", "1 where a rule cannot be judged, 0 for one that can", labels | own, bool(blind)
            )
    for problem, pair in dict.fromkeys((fault.problem, fault.pair) for fault in results.wiring):
        families.add(
            "wiring_fault", "1 for each wiring fault found", {"hat": hat, "problem": problem, "pair": pair}, 1
        )


def _events(families: Families, results: Results) -> None:
    latest = {(event.hat, event.kind, event.culprit or ""): event for event in results.events}
    for (hat, kind, culprit), event in latest.items():
        labels = {"hat": hat, "kind": kind, "culprit": culprit}
        families.add("event_timestamp_seconds", "When the latest such event happened", labels, event.time)
    for place, one in list(enumerate(results.logbook.exclusions))[-EXPORTED_EXCLUSIONS:]:
        labels = {
            "hat": results.plan.name if results.plan else "",
            "number": str(place),
            "note": one.note,
            "names": ", ".join((*one.clocks, *one.pairs)),
        }
        families.add(
            "exclusion_start_timestamp_seconds",
            "The first time that the operator has excluded",
            labels,
            one.from_,
        )
        families.add(
            "exclusion_end_timestamp_seconds", "The last time that the operator has excluded", labels, one.to
        )


def _figures(families: Families, labels: Labels, figures: Figures | None) -> None:
    if figures:
        labels |= {"quantity": figures.quantity, "unit": figures.unit}
        for name, value in figures.model_dump(exclude={"quantity", "unit"}).items():
            families.add(
                "alert_figure",
                "What a firing alert has measured, and its limit",
                labels | {"figure": name},
                value,
            )


def _health(families: Families, status: Status) -> None:
    add = families.add
    add("build_info", "Tricorn's version", {"version": status.version}, 1)
    for name, source in status.sources.items():
        labels = {"source": name}
        add("source_up", "1 while the source is connected", labels, source.up)
        add("source_data_age_seconds", "Time since the source's last reading", labels, source.age)
        add("source_readings_total", "Readings received", labels, source.readings)
        add("source_failures_total", "Connections lost or refused", labels, source.failures)
        add(
            "source_cpu_seconds_total",
            "Processor time spent reading and aligning",
            labels,
            source.cpu_seconds,
        )
        for reason, count in source.rejected.items():
            add("source_rejected_total", "Lines or readings dropped", labels | {"reason": reason}, count)
    for name, hat in status.hats.items():
        labels = {"hat": name}
        add("hat_data_age_seconds", "Time since the last epoch with every pair", labels, hat.age)
        add("hat_epochs_total", "Epochs with every pair", labels, hat.epochs)
        add("hat_gaps_total", "Epochs with a pair missing", labels, hat.gaps)
        add("hat_cpu_seconds_total", "Processor time spent on statistics", labels, hat.cpu_seconds)
        for kind, count in hat.events.items():
            add("events_total", "Events found", labels | {"kind": kind}, count)
    for name, receiver in status.notify.items():
        labels = {"receiver": name}
        add(
            "notify_up",
            "1 unless the last notice failed to reach the receiver",
            labels,
            receiver.error is None,
        )
        add("notify_waiting", "Notices that wait for the receiver", labels, receiver.waiting)
        add("notify_sent_total", "Notices that the receiver has taken", labels, receiver.sent)
    if archive := status.archive:
        add("archive_up", "1 while the archive can be written", {}, archive.error is None)
        add("archive_epochs_total", "Epochs written", {}, archive.written)
        add("archive_waiting_epochs", "Epochs held in memory for the archive", {}, archive.waiting)
        add("archive_dropped_epochs_total", "Epochs that never reached the archive", {}, archive.dropped)
        add("archive_cpu_seconds_total", "Processor time spent on the archive", {}, archive.cpu_seconds)
