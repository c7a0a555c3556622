"""Programs that some tests need. CI sets TRICORN_REQUIRE_TOOLS, so that none is skipped there unnoticed."""

import os
import shutil

import pytest


def missing(reason):
    (pytest.fail if os.environ.get("TRICORN_REQUIRE_TOOLS") else pytest.skip)(reason)


def tool(*names):
    """The path of the first of these that is installed."""
    return next(filter(None, map(shutil.which, names)), None) or missing(f"{names[0]} is not installed")
