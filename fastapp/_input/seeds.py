"""`seed`, in any of NumPy's forms."""

import functools
import os

import numpy as np

Seed = int | np.random.SeedSequence | np.random.Generator | np.random.RandomState | None


@functools.lru_cache(maxsize=16)
def _key(seed: int) -> int:
    return read_seed(np.random.SeedSequence(seed))


def read_seed(seed: Seed) -> int:
    """The 64-bit key from which all randomness follows."""
    if isinstance(seed, np.random.RandomState):
        return int(seed.randint(2**64, dtype=np.uint64))
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(2**64, dtype=np.uint64))
    if not isinstance(seed, np.random.SeedSequence):
        allowed = "an integer >= 0, a SeedSequence, a Generator, a RandomState or None"
        if isinstance(seed, bool) or not isinstance(seed, int | np.integer | None):
            raise TypeError(f"seed must be {allowed}, got {seed!r}")
        if seed is not None and seed < 0:
            raise ValueError(f"seed must be {allowed}, got {seed!r}")
        return int.from_bytes(os.urandom(8)) if seed is None else _key(int(seed))
    return int(seed.generate_state(1, np.uint64)[0])
