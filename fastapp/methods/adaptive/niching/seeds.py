"""The ends of searches that are too high to count. One may lie in a funnel that goes deeper.

That is likeliest for one that is far from any better point (Preuss's nearest-better distance).
"""

import math

import numpy as np
from scipy.spatial.distance import cdist

from fastapp.kernels.glue.jit import Array, Floats

from .archive import Archive

MOST = 200
NEAR, GAIN = 0.01, 0.02  # in scales, and of its height: an end that has not got past an old one
FARTHEST = 2.0  # in scales
TIRING, HEIGHT = 1.5, 0.4  # the powers of its tries and of its rank that count against a seed
NEW = -1  # in place of the tries


class Seeds:
    def __init__(self, dim: int) -> None:
        self.table = np.zeros(0, [("point", float, (dim,)), ("value", float), ("tries", int)])

    def add(self, point: Floats, value: float) -> None:
        self.table = np.append(self.table, np.array((point, value, NEW), self.table.dtype))

    def _gaps(self, archive: Archive) -> Floats:
        """To the nearest better point, as a mean over the variables."""
        places, values = archive.geometry.embed(self.table["point"]), self.table["value"]
        gaps = cdist(places, places).min(axis=1, initial=math.inf, where=values < values[:, None])
        gaps = np.minimum(gaps, archive.index.nearest(places)[0][:, 0])
        return np.minimum(gaps / math.sqrt(self.table["point"].shape[1]), FARTHEST)

    def tidy(self, archive: Archive, best: float) -> None:
        """An old seed keeps its tries by keeping its place."""
        is_new = self.table["tries"] == NEW
        new, old = self.table[is_new], self.table[~is_new]
        if new.size and old.size:
            gaps = cdist(*(archive.geometry.embed(each["point"]) for each in (new, old)))
            values = old["value"][gaps.argmin(axis=1)]
            new = new[(gaps.min(axis=1) > NEAR) | (values - new["value"] > GAIN * (values - best))]
        new["tries"] = 0
        self.table = np.append(old, new)
        if self.table.size > MOST:
            self.table = self.table[np.sort(np.argsort(-self._gaps(archive), kind="stable")[:MOST])]

    def choose(self, archive: Archive, count: int) -> tuple[Array, Floats]:
        """The most promising, and their gaps."""
        gaps, table = self._gaps(archive), self.table
        ranks = table["value"].argsort(kind="stable").argsort()
        promise = gaps / (1 + table["tries"]) ** TIRING / (3 + ranks) ** HEIGHT
        rows = np.resize(np.argsort(-promise, kind="stable"), count)
        np.add.at(table["tries"], rows, 1)
        return table[rows], gaps[rows]
