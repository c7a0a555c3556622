"""Gives freed memory back to the system, which glibc does not do by itself."""

import ctypes
from contextlib import suppress


def trim() -> None:
    with suppress(OSError, AttributeError):
        ctypes.CDLL(None).malloc_trim(0)
