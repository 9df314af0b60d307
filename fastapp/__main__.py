"""The command line: a demonstration, compiling ahead of time, and the paper's experiments."""

import argparse
import time
import warnings
from pathlib import Path

from . import functions, solve
from ._paper.experiments import TARGET, on_sphere
from ._paper.report import reproduce
from ._precompile import cache_folder, examples
from ._run.watching import new_bar


def _demonstrate(dim: int = 500) -> bool:
    print(f"Minimizing the revised Rastrigin function in {dim} variables, from |x| = sqrt({dim}).")
    print("The very first run compiles the kernels, which is not timed.", flush=True)
    fun, x0, solved = functions.revised_rastrigin, on_sphere(dim, seed=0), True
    for method, title in (("stable", "the paper's method, tuned"), ("adaptive", "the default")):
        solve(fun, x0, method=method, max_iter=1)
        start = time.perf_counter()
        result = solve(fun, x0, method=method, target=TARGET, seed=0)
        seconds = time.perf_counter() - start
        print(
            f"\n{method}: {title}. {result.message}\n"
            f"  value                   {result.fun:.2e}\n"
            f"  squared error           {result.x @ result.x:.2e}\n"
            f"  evaluations             {result.nfev:,}\n"
            f"  time                    {seconds:.3f} s\n"
            f"  evaluations per second  {result.nfev / seconds:,.0f}",
            flush=True,
        )
        solved &= result.success
    return solved


def _compile(folder: str) -> None:
    """Off a terminal there is no bar."""
    calls, start = examples(), time.perf_counter()
    print(f"Compiling {len(calls)} kinds of search and fit. That may take minutes.", flush=True)
    for call in new_bar(iterable=calls, disable=None, leave=False):
        with warnings.catch_warnings(action="ignore"):
            call()
    print(f"Done in {time.perf_counter() - start:.0f} s. The cache is in {folder}.")


def _main() -> None:
    parser = argparse.ArgumentParser(
        "python -m fastapp", description="With no command, minimize a function of 500 variables."
    )
    commands = parser.add_subparsers(dest="command")
    commands.add_parser("compile", help="fill the cache for every option, so that no search waits")
    paper = commands.add_parser(
        "paper", help="redo the paper's experiments; write pictures and a table"
    )
    paper.add_argument("--quick", action="store_true", help="d = 2 and 50 only, with fewer seeds")
    paper.add_argument("--out", type=Path, default="paper-results", help="default: %(default)s")
    options = parser.parse_args()
    if options.command == "paper":
        try:
            reproduce(options.out, options.quick)
        except (ImportError, OSError) as error:
            parser.exit(1, f"{error}\n")
    elif options.command == "compile":
        if not (folder := cache_folder()):
            parser.exit(1, "No folder can hold the cache; set NUMBA_CACHE_DIR to one that can.\n")
        _compile(folder)
    elif not _demonstrate():
        parser.exit(1)


if __name__ == "__main__":
    _main()
