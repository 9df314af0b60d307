"""Migrating format version 3 to version 4."""

import math
from typing import Any

import numpy as np

from .._input.checks import DEFAULT_TOLERANCE
from ..kernels.engine.ledger import SAMPLES
from ..kernels.glue.jit import Array
from ..kernels.glue.struct import record


def _rename(header: dict[str, Any], arrays: dict[str, Array]) -> None:
    """Version 3 called the typical point the witness, and kept `dispatches` in its header."""
    tally, pending = arrays["ledger.tally"], header["pending"]
    fields = {
        name.replace("witness", "typical"): tally[name][()] for name in tally.dtype.names or ()
    }
    dispatches = 0 if pending is None else pending["clock"].pop("loans")
    arrays["ledger.tally"] = np.asarray(record(**fields, dispatches=dispatches))
    arrays |= {k.replace("witness", "typical"): v for k, v in arrays.items() if "witness" in k}
    header["concurrency"] = header["crowd"]


def _number_tickets(header: dict[str, Any], arrays: dict[str, Array]) -> None:
    """Version 3 marked the points that a plain `tell` was to answer, or counted them."""
    pending, notes = header["pending"], header["notes"]
    if pending is None:
        unknown = np.flatnonzero(np.isnan(arrays["ledger.values"]))
        notes["offered"] = unknown[: notes.get("asked", 0)].tolist()
        return
    clock, rows = pending["clock"], pending["requests"]
    notes["in_vain"], clock["issued"] = clock.pop("in_vain"), len(rows)
    notes["offered"] = [ticket for ticket, row in enumerate(rows) if row[2]]
    pending["requests"] = [[ticket, *row[:2], *row[3:]] for ticket, row in enumerate(rows)]


def migrate(header: dict[str, Any], arrays: dict[str, Array]) -> None:
    """Change a header and its arrays in place. Version 3 did not say if `tol` was a default."""
    tol = header["constraints"]["tol"]
    header["constraints"] |= {"relative": tol == DEFAULT_TOLERANCE, "projects": False, "layout": []}
    header |= {"claims": {}, "parameters": None, "niches": None}
    header |= {"costly": False, "is_modelled": False}
    _rename(header, arrays)
    _number_tickets(header, arrays)
    arrays["ledger.samples"] = np.zeros((SAMPLES, arrays["ledger.best_x"].size))
    arrays["ledger.sample_values"] = np.full(SAMPLES, math.nan)
    if (derivatives := "ledger.outputs.derivatives") in arrays and not arrays[derivatives].size:
        arrays[derivatives] = np.zeros((0, 0))  # it had no rows, but a width
    if "ledger.constraints.best" in arrays:
        arrays["ledger.constraints.tol"] = np.full(arrays["ledger.constraints.best"].size, tol)
