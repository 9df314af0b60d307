"""What a user sees of a running search: the callback and the progress bar."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._input.checks import function, parameters
from .result import report
from .search import Search


class Callback:
    """A user's callback, called by SciPy's conventions."""

    def __init__(self, callback: Callable[..., Any]) -> None:
        function("callback", callback)
        self._callback = callback
        try:
            names = {parameter.name for parameter in parameters(callback)}
        except (TypeError, ValueError):  # some built-ins have no signature
            names = set()
        self.wants_result = names == {"intermediate_result"}

    def stops(self, search: Search) -> bool:
        result = report(search, whole=False)
        try:
            if self.wants_result:
                answer = self._callback(intermediate_result=result)
            else:
                answer = self._callback(result.x)
        except StopIteration:
            return True
        return isinstance(answer, bool | np.bool_) and bool(answer)


def new_bar(**settings: Any) -> Any:
    from tqdm.auto import tqdm  # slow to import

    return tqdm(miniters=0, **settings)


@contextlib.contextmanager
def progress_bar(search: Search, wanted: bool) -> Iterator[Callable[[], None]]:
    """Yields a function that brings the bar up to date."""
    if not wanted:
        yield lambda: None
        return
    done, total = report(search, whole=False).nfev, search.plan.limits.max_evals
    with new_bar(initial=done, total=total, unit=" evals", unit_scale=True) as bar:

        def show() -> None:
            result = report(search, whole=False)
            text = f"best={result.fun:.6g}, radius={search.ledger.radius.max():.2g}"
            bar.set_postfix_str(text, refresh=False)
            bar.update(result.nfev - bar.n)

        yield show
