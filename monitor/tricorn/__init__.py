"""Tricorn: each clock's own stability, with confidence intervals, from clocks compared in pairs."""

from tricorn.engine.batch import analyze, analyze_clocks
from tricorn.engine.estimates.snapshot import Snapshot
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
]
