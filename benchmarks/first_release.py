"""The first release, taken from this repository's history, as a baseline."""

import os
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing, contextmanager

from tests.support.data import ROOT

COMMIT = "c39c81d"


@contextmanager
def checked_out():
    """The environment in which `python -m tricorn` is that release."""
    with tempfile.TemporaryDirectory() as folder:
        sources = subprocess.check_output(["git", "archive", COMMIT, "monitor", "adapters"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=sources, check=True)
        compile_in(folder)
        yield os.environ | {"PYTHONPATH": f"{folder}/monitor:{folder}/adapters"}


def compile_in(folder):
    """As an installation would."""
    subprocess.run([sys.executable, "-m", "compileall", "-q", "monitor", "adapters"], cwd=folder, check=True)


def as_it_wrote(archive):
    with closing(sqlite3.connect(archive, isolation_level=None)) as connection:
        connection.executescript(
            "DROP TABLE withdrawn; DROP TABLE doubtful; DROP TABLE memory; PRAGMA user_version = 1;"
            "PRAGMA journal_mode = DELETE; PRAGMA page_size = 4096; PRAGMA auto_vacuum = NONE; VACUUM"
        )
