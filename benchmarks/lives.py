"""Random lives of a lab, with all kinds of fault mixed. It prints each one that breaks a promise.

Run: python -m benchmarks.lives [COUNT [FIRST_SEED]]
"""

import sys
import time

from benchmarks.common import in_parallel
from tests.support.lives import live


def complaint(seed):
    try:
        live(seed)
    except Exception as error:
        return "\n".join([f"Life {seed}: {error!r}", *getattr(error, "__notes__", ())])
    return None


def main(count=2000, first=0):
    began = time.perf_counter()
    complaints = list(filter(None, in_parallel(complaint, range(first, first + count))))
    print(*complaints, sep="\n\n")
    print(f"{count - len(complaints)} of {count} lives held, in {time.perf_counter() - began:.0f} s.")
    return bool(complaints)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
