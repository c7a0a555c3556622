"""Tricorn: each clock's own stability, with confidence intervals, from clocks compared in pairs."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tricorn.engine.batch import analyze, analyze_clocks, timescale
    from tricorn.model.snapshot import Snapshot
    from tricorn.stats.separation.posterior import clock_quantiles
    from tricorn.stats.trends.correlated_mean import correlated_mean
    from tricorn.stats.trends.linear_fit import exact_variances, fit_line, flicker_autocovariance

__all__ = [
    "Snapshot",
    "analyze",
    "analyze_clocks",
    "clock_quantiles",
    "correlated_mean",
    "exact_variances",
    "fit_line",
    "flicker_autocovariance",
    "timescale",
]
# They are imported when first used, so that `tricorn --help` need not wait for numpy and scipy.
_MODULES = (
    "engine.batch",
    "stats.separation.posterior",
    "stats.trends.correlated_mean",
    "stats.trends.linear_fit",
)


def __getattr__(name: str) -> Any:
    for module in _MODULES if name in __all__ else ():
        if found := getattr(import_module(f"{__name__}.{module}"), name, None):
            return found
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*globals(), *__all__]
