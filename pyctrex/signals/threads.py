"""Keep BLAS from sharing out the sampler's many small products.

NumPy and SciPy each bring a BLAS, whose threads get in each other's way. On a busy machine that
makes the sampler ten times slower.
"""

import threading
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

_LARGE = 4_000_000  # numbers from which a pass over X gains from threads


@cache
def _libraries() -> Any:
    """Find the libraries at the first sampling, by when SciPy's is loaded."""
    return ThreadpoolController().select(user_api="blas")


def one_thread(numbers: float = 0) -> AbstractContextManager[Any]:
    """Return a context in which BLAS has one thread, unless the work covers many ``numbers``."""
    # The setting is the whole process's, so other threads could not restore it in order.
    if numbers >= _LARGE or threading.current_thread() is not threading.main_thread():
        return nullcontext()
    context: AbstractContextManager[Any] = _libraries().limit(limits=1)
    return context
