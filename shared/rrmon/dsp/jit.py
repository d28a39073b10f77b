"""How kernels are compiled."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

_Function = TypeVar("_Function", bound=Callable[..., object])

# Enough freedom to vectorise sums, while NaN keeps its meaning.
_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}
_OPTIONS = {"fastmath": _FAST_MATH, "error_model": "numpy", "no_cfunc_wrapper": True}


class _QuickCache(FunctionCache):  # type: ignore[misc]
    """Numba sets up its whole compiler before it looks in its cache, which takes half a second.

    Machine code that is already there needs only the runtime. A miss goes the usual way.
    """

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):  # this leans on numba's internals; the usual way is always right
            rtsys.initialize(target_context)
            if compiled := self._load_overload(sig, target_context):
                return compiled
        return super().load_overload(sig, target_context)


def kernel(function: _Function) -> _Function:
    """Compile on first use, cache on disk, and run without the GIL. Indices are not checked."""
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    with suppress(RuntimeError):  # numba found no folder that it may write to
        compiled._cache = _QuickCache(function)
    return cast(_Function, compiled)


def inner(function: _Function) -> _Function:
    """A part of a kernel, which Python cannot call and which makes no arrays. It compiles much sooner."""
    return cast(_Function, numba.njit(no_cpython_wrapper=True, _nrt=False, **_OPTIONS)(function))
