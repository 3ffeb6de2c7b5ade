"""The decorator of every compiled loop."""

from collections.abc import Callable
from typing import Any

from numba import njit
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys


class _Cache(FunctionCache):
    """numba's own first imports all that its compiler knows, and SciPy, which takes 0.4 s. Loading needs none of it."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)  # which allocates the kernels' arrays
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """As `njit`, for a function that runs outside the interpreter's lock, and whose machine code is kept on disk."""

    def decorate(function: Callable[..., Any]) -> Any:
        dispatcher = njit(nogil=True, **options)(function)
        dispatcher._cache = _Cache(function)
        return dispatcher

    return decorate
