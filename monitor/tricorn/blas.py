"""The matrices are small, so further BLAS threads would only burn the processor."""

from importlib import import_module

from threadpoolctl import threadpool_limits


def use_one_thread(*, with_scipy: bool = True) -> None:
    """The event detector works `with_scipy`, which brings a BLAS of its own."""
    if with_scipy:
        # The limit reaches only the libraries that are loaded.
        import_module("scipy.linalg")
    threadpool_limits(1)
