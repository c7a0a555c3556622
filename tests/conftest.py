import gc
from collections import Counter
from contextlib import ExitStack, closing

import pytest
from hypothesis import settings
from typer.testing import CliRunner

from tests.support.daemon import Daemon
from tests.support.lab import without_bounds
from tricorn import blas, memory
from tricorn.cli import app
from tricorn.daemon.process import COLLECT_AFTER

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")
blas.use_one_thread()
memory.reuse()


# Folders and files whose tests start daemons, live for days, or run many trials.
SLOW = {
    "": "daemon/ deploy/ life/ lookback/ storage/ test_surface",
    "adapters/test_": "bulk drivers formats",
    "engine/": "alerts/ environment/ live/ spectra/ timescale/ diagnose/ windows/ test_",
    "engine/events/": "test_sudden changes/test_detector",
    "engine/estimates/test_": "ensembles gaps model_checks statistics",
    "publish/test_": "page report metrics notices",
    "records/test_": "any_tags limits logs many_clocks sense spellings",
    "stats/test_": "correlated_mean edf",
}
SLOW_PATHS = tuple(f"tests/{start}{name}" for start, names in SLOW.items() for name in names.split())


# Of a slow test's cases, `make test` runs one in so many, and `make variants` the others.
SAMPLED = 3


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    cases = Counter()
    for item in (item for item in items if item.nodeid.startswith(SLOW_PATHS)):
        item.add_marker("slow")
        if cases[test := item.nodeid.partition("[")[0]] % SAMPLED:
            item.add_marker("variant")
        cases[test] += 1


def pytest_collection_finish():
    """As in the daemon: what is loaded lives for good, and Snapshots have no cycles."""
    gc.freeze()
    gc.set_threshold(COLLECT_AFTER)


@pytest.fixture
def cleanup():
    """Takes anything with a close method, gives it back, and closes it after the test."""
    with ExitStack() as stack:
        yield lambda thing: stack.enter_context(closing(thing))


@pytest.fixture
def no_bounds():
    """For tests that never look at the clocks' bounds, which take most of a Snapshot's time."""
    with without_bounds():
        yield


@pytest.fixture
def daemon(tmp_path, cleanup):
    return lambda config, **options: cleanup(Daemon(tmp_path, config, **options)).started()


@pytest.fixture
def command():
    """Runs the command line in this process."""
    return lambda *arguments: CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
