"""BLAS threads only hurt on matrices this small: tenfold, on a busy machine."""

import functools
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from threadpoolctl import ThreadpoolController

P = ParamSpec("P")
R = TypeVar("R")

_controller = functools.cache(ThreadpoolController)


def on_one_thread(function: Callable[P, R]) -> Callable[P, R]:
    """For a program that loaded NumPy before Plantmark could ask for one thread."""

    @functools.wraps(function)
    def limited(*args: P.args, **kwargs: P.kwargs) -> R:
        with _controller().limit(limits=1, user_api="blas"):
            return function(*args, **kwargs)

    return limited
