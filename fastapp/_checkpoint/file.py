"""The checkpoint format: a NumPy .npz archive with a JSON header. docs/reference.md describes it.

Every later release must open these files whole. A change to what is the user's is a new VERSION,
with a migration in `load`; a change to a method's state only raises its `_revision`.
"""

import dataclasses
import json
import zipfile
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from .._input.checks import MEMORY_LIMIT
from .._input.constraints import Rules, Sides
from .._input.outputs import Gives
from .._input.problem import Problem
from .._input.space import Space
from .._run.claims import Claims
from .._run.failures import Failures
from .._run.pending import Pending
from .._run.plan import Limits, Niches, Plan, variables
from .._run.run import Run
from .._run.search import Search
from ..kernels.glue.jit import Array
from ..methods import METHODS
from . import contents, parameters, version1, version2, version3
from .storage import replacing

FORMAT = "fastapp checkpoint"
VERSION = 4
VECTORS = ("x0", "low", "high", "scale", "whole")  # of a problem
LARGE, PARTS = MEMORY_LIMIT // 8, 64  # bytes of a table; it is then read in so many parts


class Saved(NamedTuple):
    plan: Plan
    arrays: dict[str, Array]
    header: dict[str, Any]

    def within(self, space: Space | None) -> "Saved":
        """With a space like its own, which has the user's objects."""
        problem = self.plan.problem._replace(space=space)
        return self._replace(plan=self.plan._replace(problem=problem))

    def run(self, plan: Plan, in_order: bool = False) -> Run:
        """Rebuild the search, under a plan that may have other limits.

        If it is to go on `in_order`, batch by batch, any pending points are given up.
        """
        search, header = Search(plan), self.header
        has_state = header["revision"] == plan.leader._revision
        contents.restore(search, self.arrays, has_state)
        search.failures, search.note = Failures(**header["failures"]), header["known"]
        search.claims = Claims(**header["claims"])
        if header["pending"] is None:
            return Run(search)
        if in_order:
            search.ledger.tally["in_order"] = True
            search.rebuild(plan._replace(concurrency=0))
            return Run(search)
        return Run(
            search, Pending.restore(header["pending"], self.arrays["pending.points"], has_state)
        )


def dump(run: Run, notes: dict[str, Any], file: IO[bytes]) -> None:
    search, plan = run.search, run.search.plan
    method: Any = plan.method
    pending, points = run.dispatcher.pending.unpack() if run.dispatcher else (None, {})
    header = {
        "format": FORMAT,
        "version": VERSION,
        "method": next(name for name, kind in METHODS.items() if isinstance(method, kind)),
        "settings": dataclasses.asdict(method),
        "revision": plan.leader._revision,
        "parameters": parameters.describe(space) if (space := plan.problem.space) else None,
        "guessed": plan.guessed,
        "key": plan.key,
        "limits": plan.limits._asdict(),
        "history": plan.history,
        "noisy": plan.noisy,
        "costly": plan.costly,
        "is_modelled": plan.is_modelled,
        "batch_size": plan.batch_size,
        "gives": plan.gives._asdict(),
        "constraints": {k: v for k, v in plan.rules._asdict().items() if k != "matrix"},
        "keep_evaluations": plan.keep_evaluations,
        "failures": dataclasses.asdict(search.failures),
        "known": search.note,
        "claims": dataclasses.asdict(search.claims),
        "concurrency": plan.concurrency,
        "niches": plan.niches and plan.niches._asdict(),
        "pending": pending,
        "notes": notes,
    }
    arrays: dict[str, Any] = contents.unpack(search) | points
    arrays |= {f"problem.{name}": getattr(plan.problem, name) for name in VECTORS}
    arrays["problem.matrix"] = plan.rules.matrix
    np.savez(file, header=json.dumps(header), **arrays)


def _rules(
    functions: Any,
    linear: Any,
    tol: float,
    widths: list[int],
    matrix: Array,
    layout: list[int],
    **flags: bool,
) -> Rules:
    *sides, last = (Sides(name, *map(tuple, rest)) for name, *rest in (*functions, linear))
    return Rules(tuple(sides), last, matrix, tol, tuple(widths), **flags, layout=tuple(layout))


def _read(archive: Any, member: str) -> Array:
    """A large table that is to grow gets its room at once, since a copy would double the memory."""
    if member not in ("log", "trace") or archive.zip.getinfo(f"{member}.npy").file_size < LARGE:
        return archive[member]
    with archive.zip.open(f"{member}.npy") as stream:
        np.lib.format.read_magic(stream)
        (rows, columns), _, _ = np.lib.format.read_array_header_1_0(stream)
        table = np.zeros((max(rows, (MEMORY_LIMIT + LARGE) // (8 * columns)), columns))
        for part in np.array_split(table[:rows], PARTS):
            part[:] = np.frombuffer(stream.read(part.nbytes)).reshape(part.shape)
    return table


def load(file: IO[bytes], name: str) -> Saved:
    """Read and verify a whole file. `name` is what errors call it."""
    try:
        if damaged := zipfile.ZipFile(file).testzip():
            raise zipfile.BadZipFile(f"bad checksum for {damaged}")
        with np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
            arrays = {member: _read(archive, member) for member in archive}
        header = json.loads(arrays["header"].item())
        if header["format"] != FORMAT:
            raise ValueError(f"its format is {header['format']!r}")
        if header["version"] == 1:
            version1.migrate(header, arrays)
        if header["version"] <= 2:
            version2.migrate(header, arrays)
        if header["version"] <= 3:
            version3.migrate(header, arrays)
        if header["version"] <= VERSION:
            space = header["parameters"] and parameters.restore(header["parameters"])
            problem = Problem._make([*(arrays[f"problem.{name}"] for name in VECTORS), space])
            plan = Plan(
                problem,
                *variables(problem),
                METHODS[header["method"]](**header["settings"]),
                header["key"],
                Limits(**header["limits"]),
                header["history"],
                header["guessed"],
                _rules(**header["constraints"], matrix=arrays["problem.matrix"]),
                header["noisy"],
                header["batch_size"],
                Gives(**header["gives"]),
                header["keep_evaluations"],
                header["concurrency"],
                header["niches"] and Niches(**header["niches"]),
                header["costly"],
                header["is_modelled"],
            )
            saved = Saved(plan, arrays, header)
            saved.run(plan)
            return saved
    except Exception as error:  # zipfile, zlib, json and NumPy each fail in many ways
        raise ValueError(
            f"checkpoint {name} is damaged or is not a fastapp checkpoint ({error!r})"
        ) from error
    raise ValueError(
        f"checkpoint {name} has format version {header['version']}, newer than this fastapp "
        f"reads ({VERSION}); upgrade fastapp"
    )


def read(path: Path) -> Saved:
    with path.open("rb") as file:
        return load(file, str(path))


def write(run: Run, notes: dict[str, Any], path: Path) -> None:
    with replacing(path) as file:
        dump(run, notes, file)
