from contextlib import ExitStack, closing

import pytest

from tests.support.lab import Lab


@pytest.fixture(scope="module")
def after_a_run(tmp_path_factory):
    """Gives a lab that has run so far. Many tests begin alike, and take copies of one."""
    labs = {}
    with ExitStack() as stack:

        def made(kind, options, run):
            if (key := repr((kind, options, run))) not in labs:
                labs[key] = stack.enter_context(closing(kind(tmp_path_factory.mktemp("lab"), **options)))
                labs[key].run(*run)
            return labs[key]

        yield made


@pytest.fixture
def lab_with(tmp_path, cleanup, after_a_run):
    """By default ten seconds an epoch, and windows of 150 and 6000 epochs. `after` goes to a first `run`."""

    def build(kind=Lab, after=(), **options):
        tau0 = options.get("tau0", 10 if kind is Lab else 1)
        options["hat"] = {"windows": [150 * tau0, 6000 * tau0]} | options.get("hat", {})
        return cleanup(
            after_a_run(kind, options, after).copied_to(tmp_path) if after else kind(tmp_path, **options)
        )

    return build
