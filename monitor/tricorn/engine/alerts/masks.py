"""Limits that depend on tau: a user's points, and the ITU-T masks for primary references."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

SHORTEST_TAU = 0.1


class Piece(NamedTuple):
    """Up to the tau `end`, the limit is `offset` + `slope` tau, in seconds."""

    end: float
    offset: float
    slope: float = 0.0


_TDEV = (Piece(100, 3e-9), Piece(1000, 0, 3e-11), Piece(10_000, 30e-9))
NAMED = {
    "G.811 PRC": {"tdev": _TDEV, "mtie": (Piece(1000, 25e-9, 2.75e-10), Piece(math.inf, 290e-9, 1e-11))},
    "G.8272 PRTC-A": {"tdev": _TDEV, "mtie": (Piece(273, 25e-9, 2.75e-10), Piece(math.inf, 100e-9))},
    "G.8272 PRTC-B": {
        "tdev": (Piece(100, 1e-9), Piece(500, 0, 1e-11), Piece(100_000, 5e-9)),
        "mtie": (Piece(54.5, 25e-9, 2.75e-10), Piece(math.inf, 40e-9)),
    },
}


def full_name(name: str) -> str:
    """Either half of a name will do if it is unique. Case and punctuation do not matter."""

    def bare(text: str) -> str:
        return re.sub(r"[\W_]", "", text.upper()).removeprefix("ITUT")

    found = [one for one in NAMED if bare(name) in map(bare, (one, *one.split()))]
    if len(found) != 1:
        raise ValueError(f"no single mask is called {name!r}; choose one of {', '.join(NAMED)}")
    return found[0]


def named_limit(name: str, statistic: str, tau: float) -> float | None:
    piece = next((one for one in NAMED[name][statistic] if SHORTEST_TAU < tau <= one.end), None)
    return piece.offset + piece.slope * tau if piece else None


def joined_limit(points: Sequence[tuple[float, float]], tau: float) -> float | None:
    """On log-log axes."""
    taus, limits = np.log(sorted(points)).T
    inside = taus[0] - 1e-9 <= math.log(tau) <= taus[-1] + 1e-9
    return math.exp(np.interp(math.log(tau), taus, limits)) if inside else None
