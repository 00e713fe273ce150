"""Compile a function, and keep its machine code on disk if that can be done."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.core.caching import FunctionCache


class _Dispensable(FunctionCache):
    """A cache that is full, unwritable or damaged costs only the time to compile again."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:
            self._empty()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except Exception:
            # Its index is written first, and may now point at the code of an older release.
            self._empty()

    def _empty(self) -> None:
        with suppress(OSError):
            self.flush()


def jit(function: Callable[..., Any]) -> Any:
    compiled: Any = numba.njit(nogil=True, error_model="numpy")(function)
    with suppress(RuntimeError, OSError):  # there is nowhere to keep the code
        compiled._cache = _Dispensable(function)
    return compiled
