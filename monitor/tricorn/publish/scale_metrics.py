"""The Prometheus series of a time scale."""

from tricorn.model.snapshot import Figure
from tricorn.model.timescale import TimeScale
from tricorn.publish.exposition import Families, Labels
from tricorn.wording import seconds_label


def add_timescale(families: Families, scale: TimeScale) -> None:
    hat = {"hat": scale.hat}

    def add(name: str, text: str, labels: Labels, value: float | Figure | None) -> None:
        if isinstance(value, Figure):
            families.add_interval(f"timescale_{name}", text, hat | labels, value.value, value.half_width95)
        else:
            families.add(f"timescale_{name}", text, hat | labels, value)

    add("timestamp_seconds", "The middle of the time scale's last update", {}, scale.time)
    add("steered_seconds", "The scale that is steered to the reference, less the free one", {}, scale.steered)
    add("warnings", "How many warnings the time scale has", {}, len(scale.warnings))
    for name, clock in scale.clocks.items():
        add("offset_seconds", "The clock less the time scale", {"clock": name}, clock.offset)
        add(
            "frequency",
            "Its present fractional frequency against the scale",
            {"clock": name},
            clock.frequency,
        )
        add("drift", "Its change of fractional frequency in a second", {"clock": name}, clock.drift)
        add("weight", "Its share in the last update", {"clock": name}, clock.weight)
    for name, advice in scale.steering.items():
        add("correction", "The change of frequency that is advised", {"clock": name}, advice.correction)
    for one in scale.predictions:
        horizon = {"horizon": seconds_label(one.horizon)}
        for name, figure in one.clocks.items():
            add("clock_prediction_seconds", "The clock's coming offset", horizon | {"clock": name}, figure)
        for name, figure in one.pairs.items():
            add("pair_prediction_seconds", "The pair's coming phase", horizon | {"pair": name}, figure)
        for name, figure in one.holdover.items():
            add(
                "holdover_seconds",
                "How far the clock will move if left alone",
                horizon | {"clock": name},
                figure,
            )
        for rank, names in enumerate(one.ranking, 1):
            for name in names:
                add("rank", "1 for the most predictable clocks, and so on", horizon | {"clock": name}, rank)
    for kind, times in scale.time_to_limit.items():
        for name, both in times.items():
            for how, seconds in both:
                labels = {kind[:-1]: name, "how": how}
                add(f"{kind[:-1]}_time_to_limit_seconds", "Until the limit may be reached", labels, seconds)
