"""Limits that depend on tau: a user's points, and the ITU-T masks for primary references."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

SHORTEST_TAU = 0.1
# The Recommendations ask for a record so many times as long as a tau of TDEV.
TDEV_RECORD = 12


class Piece(NamedTuple):
    """A straight piece of a mask. Up to the tau `end`, the limit is `offset` + `slope` tau, in seconds."""

    end: float
    offset: float
    slope: float = 0.0


class Standard(NamedTuple):
    """The masks of one Recommendation. `time_error` is the limit on the phase itself, in seconds."""

    tdev: Sequence[Piece]
    mtie: Sequence[Piece]
    time_error: float | None = None


_TDEV = (Piece(100, 3e-9), Piece(1000, 0, 3e-11), Piece(10_000, 30e-9))
NAMED = {
    "G.811 PRC": Standard(_TDEV, (Piece(1000, 25e-9, 2.75e-10), Piece(math.inf, 290e-9, 1e-11))),
    "G.8272 PRTC-A": Standard(_TDEV, (Piece(273, 25e-9, 2.75e-10), Piece(math.inf, 100e-9)), 100e-9),
    "G.8272 PRTC-B": Standard(
        (Piece(100, 1e-9), Piece(500, 0, 1e-11), Piece(100_000, 5e-9)),
        (Piece(54.5, 25e-9, 2.75e-10), Piece(math.inf, 40e-9)),
        40e-9,
    ),
    "G.8272.1 ePRTC": Standard(
        (Piece(30_000, 1e-9), Piece(300_000, 0, 3.33333e-14), Piece(1e6, 10e-9)),
        (
            Piece(1, 4e-9),
            Piece(100, 3.89e-9, 1.1114e-10),
            Piece(400_000, 15e-9, 3.75e-14),
            Piece(math.inf, 30e-9),
        ),
        30e-9,
    ),
}


def full_name(name: str) -> str:
    """Either half of a name will do if it is unique. Case and punctuation do not matter."""

    def bare(text: str) -> str:
        return re.sub(r"[\W_]", "", text.upper()).removeprefix("ITUT")

    found = [one for one in NAMED if bare(name) in map(bare, (one, *one.split()))]
    if len(found) != 1:
        raise ValueError(f"no single mask is called {name!r}; choose one of {', '.join(NAMED)}")
    return found[0]


@dataclass(frozen=True)
class LimitMask:
    """A limit on a statistic at each tau.

    `given` is a full name, or points of tau and limit, which are joined on log-log axes.
    """

    given: str | tuple[tuple[float, float], ...]
    statistic: str

    @property
    def name(self) -> str:
        return (
            self.given
            if isinstance(self.given, str)
            else ",".join(f"{tau!r}:{limit!r}" for tau, limit in self.given)
        )

    @property
    def _pieces(self) -> Sequence[Piece]:
        assert isinstance(self.given, str)
        return NAMED[self.given].mtie if self.statistic == "mtie" else NAMED[self.given].tdev

    @property
    def corners(self) -> list[float]:
        """The taus at which it begins, bends and ends."""
        if isinstance(self.given, str):
            return [SHORTEST_TAU, *(piece.end for piece in self._pieces if piece.end < math.inf)]
        return sorted(tau for tau, _ in self.given)

    def limit(self, tau: float) -> float | None:
        if isinstance(self.given, str):
            if not SHORTEST_TAU < tau < self._pieces[-1].end:
                return None
            piece = next(one for one in self._pieces if tau <= one.end)
            return piece.offset + piece.slope * tau
        taus, limits = np.log(sorted(self.given)).T
        inside = taus[0] - 1e-9 <= math.log(tau) <= taus[-1] + 1e-9
        return math.exp(np.interp(math.log(tau), taus, limits)) if inside else None
