"""Tells glibc when to give freed memory back to the system. Elsewhere it does nothing."""

import ctypes
from contextlib import suppress

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3
LARGEST_REUSED = 1 << 24


def trim() -> None:
    _call("malloc_trim", 0)


def reuse() -> None:
    """By default each piece of a file gets fresh pages, whose faults take a third of the time of reading."""
    _call("mallopt", M_MMAP_THRESHOLD, LARGEST_REUSED)
    _call("mallopt", M_TRIM_THRESHOLD, 2 * LARGEST_REUSED)


def _call(name: str, *arguments: int) -> None:
    with suppress(OSError, AttributeError, TypeError):
        getattr(ctypes.CDLL(None), name)(*arguments)
