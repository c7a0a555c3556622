"""What the studies and benchmarks share."""

import os
import platform
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from tricorn import blas

blas.use_one_thread()


def hardware():
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    model = next((line.split(": ")[1] for line in lines if line.startswith("model name")), platform.machine())
    return f"{model}, {os.cpu_count()} cores, Python {platform.python_version()}"


def table(header, rows):
    """Prints Markdown, as the docs show it."""
    print(f"\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def in_parallel(work, cases):
    with ProcessPoolExecutor() as pool:
        yield from pool.map(work, cases)


def best_time(work, repeats=3):
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)
