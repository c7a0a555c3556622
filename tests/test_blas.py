import os
import subprocess
import sys

SCRIPT = """
import numpy, threadpoolctl
from tricorn import blas
blas.use_one_thread()
import scipy.linalg
print({one["num_threads"] for one in threadpoolctl.threadpool_info()})
"""


def test_the_limit_also_reaches_the_blas_of_scipy():
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    assert subprocess.check_output([sys.executable, "-c", SCRIPT], env=environment, text=True) == "{1}\n"
