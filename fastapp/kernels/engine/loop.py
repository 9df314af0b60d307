"""The compiled loop: propose, evaluate, update.

The method and the objective arrive as function pointers, so the loop is compiled once for each
signature and cached; a new objective does not recompile it.
"""

from typing import Any

from ..glue.jit import Floats, Ints, inline, kernel
from ..glue.machine import references
from ..status import RUNNING
from .evaluation import evaluate, is_kept, is_paused, new_buffer, recover
from .ledger import Ledger, all_known
from .limits import verdict
from .signals import SHARE_FROM
from .stepping import step
from .threads import share_batch


@inline
def _until_kept(
    propose: Any,
    update: Any,
    work: Any,
    state: Any,
    ledger: Ledger,
    calls: Any,
    like: Floats,
    signals: Ints,
    head_start: Floats | None,
    until: int,
    buffer: Floats,
) -> bool:
    """Returns whether to go on with a new buffer."""
    tally, counted = ledger.tally, (buffer, references(buffer))
    while tally.nit < until and verdict(ledger) == RUNNING:
        if tally.waiting or is_paused(signals):
            return False
        if is_kept(counted):
            return True
        if head_start is not None and tally.rows >= signals[SHARE_FROM]:
            share_batch(propose, work, state, ledger, calls, like, counted, signals, head_start)
        else:
            evaluate(propose, state, ledger, calls, like, counted, signals, (0, tally.rows))
        if all_known(ledger.values[: tally.rows]):
            recover(propose, state, ledger)
            step(update, work, state, ledger)
    return False


@kernel(allocates=True)
def lead(
    propose: Any,
    update: Any,
    work: Any,
    state: Any,
    ledger: Ledger,
    calls: Any,
    like: Floats,
    signals: Ints,
    head_start: Floats | None,
    until: int,
) -> None:
    """Iterate until a verdict, iteration `until`, a wait for Python, or PAUSE, even in a batch.

    Without helpers `head_start` is None, and their code is not compiled.
    """
    going = True
    while going:
        buffer = new_buffer(ledger, like)
        going = _until_kept(
            propose, update, work, state, ledger, calls, like, signals, head_start, until, buffer
        )
