"""Migrating format version 3 to version 4."""

import math
from typing import Any

import numpy as np

from .._input.checks import DEFAULT_TOLERANCE
from ..kernels.engine.ledger import SAMPLES
from ..kernels.glue.jit import Array


def migrate(header: dict[str, Any], arrays: dict[str, Array]) -> None:
    """Change a header and its arrays in place. Version 3 did not say if `tol` was a default."""
    tol = header["constraints"]["tol"]
    header["constraints"] |= {"relative": tol == DEFAULT_TOLERANCE, "projects": False}
    header["claims"] = {}
    arrays["ledger.samples"] = np.zeros((SAMPLES, arrays["ledger.best_x"].size))
    arrays["ledger.sample_values"] = np.full(SAMPLES, math.nan)
    if "ledger.constraints.best" in arrays:
        arrays["ledger.constraints.tol"] = np.full(arrays["ledger.constraints.best"].size, tol)
