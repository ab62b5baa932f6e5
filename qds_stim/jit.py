"""Compiling with numba, and the two bit instructions that the kernels need."""

import contextlib
import os
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numba
from numba.core.caching import FunctionCache
from numba.core.event import Listener, install_listener, install_timer
from numba.extending import intrinsic

F = TypeVar("F", bound=Callable[..., Any])


class _OptionalCache(FunctionCache):
    """numba's cache, which only saves time, so that no fault in it need stop the work."""

    def _forget(self) -> None:
        with contextlib.suppress(OSError):
            os.unlink(self._cache_file._index_path)

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except Exception:  # numba writes the index first, which could now point to older code
            self._forget()

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # an index from an older source can name a class that is gone
            self._forget()
            return None


def kernel(function: F) -> F:
    """Compiles at first use. The result is cached beside the source, else in the user's cache
    folder; where neither can be written, each process compiles for itself.

    A kernel that is handed its arrays compiles about twice as fast as one that allocates them,
    which matters to the first run after an install.
    """
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled = numba.njit(**options)(function)
    with contextlib.suppress(RuntimeError):  # no folder can be written
        compiled._cache = _OptionalCache(function)
    return compiled


@contextlib.contextmanager
def compile_times() -> Iterator[list[float]]:
    """Once it has ended, the list holds the seconds that went into compiling within it."""
    seconds: list[float] = []
    with install_timer("numba:compiler_lock", seconds.append):
        yield seconds


class _Wrapping(Listener):
    def __init__(self, wrapper: Callable[[], contextlib.AbstractContextManager]) -> None:
        self._wrapper = wrapper
        self._entered: list[contextlib.ExitStack] = []

    def on_start(self, event: object) -> None:
        self._entered.append(contextlib.ExitStack())
        self._entered[-1].enter_context(self._wrapper())

    def on_end(self, event: object) -> None:
        self._entered.pop().close()


def around_compiling(
    wrapper: Callable[[], contextlib.AbstractContextManager],
) -> contextlib.AbstractContextManager:
    """Within its block, each kernel is compiled or loaded inside a new wrapper. They may nest."""
    return install_listener("numba:compiler_lock", _Wrapping(wrapper))


def _count_ones(_context: Any, value: Any) -> Any:
    return numba.int64(numba.uint64), lambda _c, builder, _s, args: builder.ctpop(args[0])


def _lowest_one(_context: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], context.get_constant(numba.boolean, False))

    return numba.int64(numba.uint64), generate


count_ones: Callable[[Any], int] = intrinsic(_count_ones)
lowest_one: Callable[[Any], int] = intrinsic(_lowest_one)
