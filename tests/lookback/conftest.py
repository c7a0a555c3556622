import json

import pytest

from tests.support.site import Site


@pytest.fixture
def site(tmp_path, cleanup):
    return cleanup(Site(tmp_path)).configure()


@pytest.fixture
def asked(command):
    """The JSON that a command prints."""

    def ask(*arguments):
        result = command(*arguments, "--json")
        assert result.exit_code == 0, result.stderr
        return json.loads(result.stdout)

    return ask
