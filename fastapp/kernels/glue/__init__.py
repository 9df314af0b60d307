"""All that touches Numba's internals. Importing any of it first checks that they are there."""

from . import internals  # noqa: F401
