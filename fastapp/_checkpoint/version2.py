"""Migrating format version 2 to version 3, which keeps the exact f apart under constraints."""

import math

import numpy as np

from ..kernels.engine.constraints import UNFIT, compress
from ..kernels.glue.jit import Array
from ..kernels.glue.struct import record


def with_fields(old: Array, **fields: object) -> Array:
    return np.asarray(record(**{name: old[name][()] for name in old.dtype.names or ()} | fields))


@np.errstate(all="ignore")
def _compress(values: Array, f: Array) -> None:
    """Version 2 ranked a feasible point by min(f, UNFIT), and its readings began with f itself."""
    f[...] = np.reshape([compress(float(each)) for each in f.flat], f.shape)
    values[...] = np.where(values <= UNFIT, f, values)


def migrate(arrays: dict[str, Array]) -> None:
    """Change the arrays in place."""
    tally = arrays["ledger.tally"]
    tally = arrays["ledger.tally"] = with_fields(tally, steps=int(tally["nit"]))
    if "ledger.constraints.best" not in arrays:
        return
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
