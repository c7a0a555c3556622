"""Hats of the usual shapes, with clocks named A, B, C and so on."""

from itertools import combinations
from string import ascii_letters

from tricorn.model.topology import Topology


def names(count):
    return tuple(ascii_letters.swapcase()[:count])


def triangle(measured=(0, 1, 2)):
    return Topology.of_pairs("ABC", [(row, (row + 1) % 3) for row in measured])


def wired(layout, count):
    """By "phases", or by measured pairs in a "star", a "chain", a "ring", or "all" of them."""
    if layout == "phases":
        return Topology.of_clocks(names(count))
    chain = [(clock, clock + 1) for clock in range(count - 1)]
    pairs = {
        "star": [(clock, count - 1) for clock in range(count - 1)],
        "chain": chain,
        "ring": [*chain, (count - 1, 0)],
        "all": list(combinations(range(count), 2)),
    }
    return Topology.of_pairs(names(count), pairs[layout])
