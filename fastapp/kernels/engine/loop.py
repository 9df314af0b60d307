"""The compiled loop: propose, evaluate, update.

The method and the objective arrive as function pointers, so the loop is compiled once for each
signature and cached; a new objective does not recompile it.
"""

from typing import Any

from ..glue.jit import Floats, Ints, inline, kernel
from ..glue.machine import references
from ..status import RUNNING
from .board import SHARE_FROM
from .evaluation import evaluate, is_kept, is_paused, new_strip, recover
from .ledger import Ledger, all_known
from .limits import verdict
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
    board: Ints,
    head_start: Floats | None,
    until: int,
    strip: Floats,
) -> bool:
    """Returns whether to go on with a new strip."""
    tally, lent = ledger.tally, (strip, references(strip))
    while tally.nit < until and verdict(ledger) == RUNNING:
        if tally.waiting or is_paused(board):
            return False
        if is_kept(lent):
            return True
        if head_start is not None and tally.rows >= board[SHARE_FROM]:
            share_batch(propose, work, state, ledger, calls, like, lent, board, head_start)
        else:
            evaluate(propose, state, ledger, calls, like, lent, board, (0, tally.rows))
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
    board: Ints,
    head_start: Floats | None,
    until: int,
) -> None:
    """Iterate until a verdict, iteration `until`, a wait for Python, or PAUSE, even in a batch.

    Without helpers `head_start` is None, and their code is not compiled.
    """
    going = True
    while going:
        strip = new_strip(ledger, like)
        going = _until_kept(
            propose, update, work, state, ledger, calls, like, board, head_start, until, strip
        )
