"""One axis of the posterior's grid: fine at a feature, and smoothly coarser away from it."""

import math
from dataclasses import dataclass

import numpy as np

from tricorn.arrays import Floats

# Cells this far below the peak hold too little to move the 0.135 % quantile.
NEGLIGIBLE = 3e-7
# The even part of the axis spans this many feature widths; further out, cells grow geometrically.
CORE_WIDTHS = 1.5


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    centre: float
    width: float

    def cells(self, count: int) -> tuple[Floats, Floats]:
        """Edges and nodes. A smooth stretch keeps the midpoint rule's fast convergence on peaks."""
        scale = CORE_WIDTHS * self.width
        first, last = (
            math.asinh((self.low - self.centre) / scale),
            math.asinh((self.high - self.centre) / scale),
        )
        steps = first + np.arange(2.0 * count + 1) * ((last - first) / (2 * count))
        points = self.centre + scale * np.sinh(steps)
        return points[::2], points[1::2]

    def refitted(self, nodes: Floats, density: Floats, limits: tuple[float, float]) -> tuple["Axis", bool]:
        """An axis that suits `density`, and whether this one already saw it clearly enough to tell."""
        peak = float(density[density.argmax()])
        (matter,) = (density > NEGLIGIBLE * peak).nonzero()
        first, last = int(matter[0]), int(matter[-1])
        length = self.high - self.low
        low = float(nodes[first - 1]) if first else self.low - length
        high = float(nodes[last + 1]) if last + 1 < len(nodes) else self.high + length
        low, high = max(low, limits[0]), min(high, limits[1])
        if high <= low:
            return self, True

        # Nodes are needed where the density changes, which for an unresolved clock is the plateau's edge.
        steps = nodes[1:] - nodes[:-1]
        change = (density[1:] - density[:-1]) ** 2 / steps
        total = float(change.sum())
        if total * length < 1e-6 * peak**2:
            return Axis(low, high, (low + high) / 2, high - low), True
        middles = nodes[:-1] + steps / 2
        centre = float(change @ middles) / total
        step = float(change @ steps) / total
        width = max(math.sqrt(float(change @ (middles - centre) ** 2) / total), step / 3)
        clear = width > 0.6 * step and low >= self.low - 1e-9 and high <= self.high + 1e-9
        return Axis(low, high, centre, width), clear
