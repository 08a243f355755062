"""Keeping work to one thread where more would slow it."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """For many small products that alternate between NumPy, SciPy and torch.

    Each brings threads that spin while idle, and so hold up the others'.
    """
    with _pools().limit(limits=1, user_api="blas"):
        yield


@contextmanager
def one_torch_thread() -> Iterator[None]:
    """For small networks. They gain nothing from a second thread, and wait for it if it is busy."""
    import torch

    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


@cache
def _pools() -> Any:
    # Only a library that is loaded can be limited.
    import scipy.linalg  # noqa: F401
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
