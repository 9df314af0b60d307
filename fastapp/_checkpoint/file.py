"""The checkpoint format: a NumPy .npz archive with a JSON header. docs/reference.md describes it.

Every later release must open these files whole. A change to a method's state is therefore a new
VERSION, with a migration in `load` and a sample file among the tests' data.
"""

import dataclasses
import json
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from .._input.plan import Limits, Plan
from .._input.problem import Problem
from .._search.search import Search
from ..kernels.glue.jit import Array
from ..kernels.glue.struct import Struct, view
from ..methods import METHODS
from .storage import replacing

FORMAT = "fastapp checkpoint"
VERSION = 2


class Saved(NamedTuple):
    plan: Plan
    notes: dict[str, Any]  # the writer's own: Optimizer's open question
    arrays: dict[str, Array]

    def search(self, plan: Plan) -> Search:
        """Rebuild the search, under a plan that may have other limits."""
        search = Search(plan)
        for name, array in _fields(search):
            if array.shape != self.arrays[name].shape:
                raise ValueError(f"{name} has shape {self.arrays[name].shape}, not {array.shape}")
            for field in self.arrays[name].dtype.names or [...]:  # version 1 has no witness
                np.copyto(array[field], self.arrays[name][field], casting="equiv")
        trace = np.array(self.arrays["trace"], np.float64).reshape(-1, 3 + search.dim)
        search.ledger = dataclasses.replace(search.ledger, trace=trace)
        search.ask()  # the batch's points follow from the state
        return search


def _flatten(name: str, value: Any) -> Iterator[tuple[str, Array]]:
    if isinstance(value, Struct):
        for field, item in value.members().items():
            yield from _flatten(f"{name}.{field}", item)
    else:
        yield name, view(value)


def _fields(search: Search) -> Iterator[tuple[str, Array]]:
    """Views of all that changes during a search, but for the history."""
    for name in ("tally", "values", "best_x", "witness_x", "center", "radius"):
        yield from _flatten(f"ledger.{name}", getattr(search.ledger, name))
    yield from _flatten("state", search.state)


def dump(search: Search, notes: dict[str, Any], file: IO[bytes]) -> None:
    plan = search.plan
    method: Any = plan.method
    header = {
        "format": FORMAT,
        "version": VERSION,
        "method": next(name for name, kind in METHODS.items() if isinstance(method, kind)),
        "settings": dataclasses.asdict(method),
        "key": plan.key,
        "limits": plan.limits._asdict(),
        "history": plan.history,
        "notes": notes,
    }
    arrays: dict[str, Any] = dict(_fields(search))
    arrays |= {f"problem.{name}": array for name, array in plan.problem._asdict().items()}
    np.savez(file, header=json.dumps(header), trace=search.ledger.trace[: search.nit], **arrays)


def load(file: IO[bytes], name: str) -> Saved:
    """Read and verify a whole file. `name` is what errors call it."""
    try:
        if damaged := zipfile.ZipFile(file).testzip():
            raise zipfile.BadZipFile(f"bad checksum for {damaged}")
        with np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
            arrays = dict(archive)
        header = json.loads(arrays["header"].item())
        if header["format"] != FORMAT:
            raise ValueError(f"its format is {header['format']!r}")
        if header["version"] <= VERSION:
            plan = Plan(
                Problem(*(arrays[f"problem.{field}"] for field in Problem._fields)),
                METHODS[header["method"]](**header["settings"]),
                header["key"],
                Limits(**header["limits"]),
                header["history"],
            )
            arrays.setdefault("ledger.witness_x", arrays["ledger.best_x"])
            saved = Saved(plan, header["notes"], arrays)
            saved.search(plan)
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


def write(search: Search, notes: dict[str, Any], path: Path) -> None:
    with replacing(path) as file:
        dump(search, notes, file)
