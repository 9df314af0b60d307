"""Migrating format version 2 to version 3."""

import math
from typing import Any

import numpy as np

from ..kernels.engine.constraints import UNFIT, compress
from ..kernels.glue.jit import Array
from ..kernels.glue.struct import record


@np.errstate(all="ignore")
def _compress(values: Array, f: Array) -> None:
    """Version 2 ranked a feasible point by min(f, UNFIT), and its readings began with f itself."""
    f[...] = np.reshape([compress(float(each)) for each in f.flat], f.shape)
    values[...] = np.where(values <= UNFIT, f, values)


def _keep_exact_f(arrays: dict[str, Array]) -> None:
    tally = arrays["ledger.tally"]
    best, witness, readings = (
        arrays[f"ledger.constraints.{name}"] for name in ("best", "witness", "readings")
    )
    arrays["ledger.constraints.run"] = np.asarray(record(best_fun=min(math.inf, float(best[0]))))
    arrays["ledger.constraints.exact"] = readings[:, 0].copy()
    _compress(tally["best"], best[0, ...])
    _compress(tally["witness"], witness[0, ...])
    _compress(arrays["ledger.values"], readings[:, 0])
    for values in (arrays["ledger.depths"], arrays["trace"][:, 1]):
        _compress(values, values.copy())
    if (memory := arrays.get("ledger.grid.memory")) is not None:
        _compress(memory[:, 0], memory[:, 1])


def _drop_recalled_rows(arrays: dict[str, Array]) -> None:
    """Version 2 counted them, and kept them in the batch."""
    tally, new = arrays["ledger.tally"], arrays["ledger.grid.recalled"] == 0
    tally["nfev"] -= arrays["ledger.grid.run"]["saved"]
    tally["rows"] = np.count_nonzero(new)
    for name in {"ledger.points", "ledger.values", "ledger.constraints.readings"} & set(arrays):
        arrays[name] = arrays[name][new]


def migrate(header: dict[str, Any], arrays: dict[str, Array]) -> None:
    """Change a header and its arrays in place."""
    header |= {"batch_size": None, "gives": {}, "keep_evaluations": False, "failures": {}}
    header |= {"known": "", "crowd": 0, "pending": None}
    arrays["log"] = arrays["known"] = np.zeros(0)
    if "ledger.grid.recalled" in arrays:
        _drop_recalled_rows(arrays)
    if "ledger.constraints.best" in arrays:
        _keep_exact_f(arrays)
    arrays |= {name: array[None] for name, array in arrays.items() if name.startswith("state.")}
