"""`analyze` beside a script with pandas and AllanTools.

Run: python -m benchmarks.files
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas

from benchmarks.common import hardware, table
from tests.support.daemon import TRICORN
from tests.support.data import ROOT
from tests.support.streams import START, noise

SCRIPT = """
import sys, allantools, pandas
table = pandas.read_csv(sys.argv[1])
pandas.to_datetime(table["time"], unit=None if "iso" in sys.argv[1] else "s")
pairs = [table[name].to_numpy() for name in table.columns[1:]]
for row in range(3):
    for deviation in (allantools.oadev, allantools.mdev, allantools.ohdev):
        deviation(pairs[row], taus="octave")
    allantools.gcodev(pairs[row], pairs[row - 1], taus="octave")
"""
# A child's peak memory counts from its parent's, so a small process stands between.
METER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss * 1024e-6)
"""
MILLION = 10**6


def write(path, millions):
    pairs = noise(MILLION)
    for million in range(millions):
        times = START + million * MILLION + np.arange(MILLION)
        times = np.datetime_as_string(times.astype("M8[s]"), timezone="UTC") if "iso" in path.name else times
        # There and back, so that the phase carries on.
        columns = dict(zip(("A-B", "B-C", "C-A"), pairs[:, :: 1 - 2 * (million % 2)], strict=True))
        pandas.DataFrame({"time": times, **columns}).to_csv(
            path, mode="a", header=not million, index=False, float_format="%.12e"
        )
    return path


def costs(*runs, repeats=5):
    """Each command and environment's processor seconds and megabytes, of its quickest run.

    Taking turns gives all the same share of a machine's moods.
    """
    turns = [
        [
            tuple(
                map(float, subprocess.check_output([sys.executable, "-c", METER, *command], env=env).split())
            )
            for command, env in runs
        ]
        for _ in range(repeats)
    ]
    return list(map(min, zip(*turns, strict=True)))


def row(work, theirs, ours):
    return work, f"{theirs[0]:.2f} s", f"{ours[0]:.2f} s", f"{ours[0] / theirs[0]:.2f}", f"{ours[1]:.0f} MB"


def rows(folder):
    for tags in ("unix", "iso"):
        file = write(folder / f"{tags}.csv", 1)
        script, ours = costs(
            ([sys.executable, "-c", SCRIPT, file], os.environ | {"OPENBLAS_NUM_THREADS": "1"}),
            ([*TRICORN, "analyze", file, "--json"], None),
        )
        yield row(f"`analyze --json`, 1e6 rows, {tags} tags; against the script", script, ours)
        file = write(folder / f"long-{tags}.csv", 10)
        (long,) = costs(([*TRICORN, "analyze", file, "--json"], None), repeats=2)
        yield row("the same on 1e7 rows; against 1e6", ours, long)
        file.unlink()
    both = costs(([sys.executable, "-c", "pass"], None), ([*TRICORN, "--help"], None))
    yield row("`--help`; against an empty Python script", *both)


if __name__ == "__main__":
    print(hardware())
    # As an installation would.
    subprocess.run([sys.executable, "-m", "compileall", "-q", "monitor", "adapters"], cwd=ROOT, check=True)
    with tempfile.TemporaryDirectory() as scratch:
        table(["work", "baseline", "Tricorn", "ratio", "memory"], rows(Path(scratch)))
