"""Compare fastapp with its peers, and print Markdown tables. Needs the `compare` extra."""

import argparse

from .comparisons.commands import COMMANDS, SOLVER_NAMES


def main():
    parser = argparse.ArgumentParser(
        "python -m asv_benchmarks",
        description=__doc__,
        epilog="\n".join(f"{c.__name__:13} {c.__doc__}" for c in COMMANDS),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("command", choices=[c.__name__ for c in COMMANDS])
    parser.add_argument("--solvers", nargs="+", choices=SOLVER_NAMES, default=SOLVER_NAMES)
    parser.add_argument("--dims", nargs="+", type=int)
    parser.add_argument("--widths", nargs="+", type=int, default=(8, 32, 128), help="batch sizes")
    parser.add_argument("--modes", nargs="+", choices=("free", "box"))
    parser.add_argument("--seeds", type=int, default=5, help="how many")
    parser.add_argument(
        "--problems", help="a file like problems.py or fits.py, to use in its place"
    )
    parser.add_argument("--data", help="the folder of NIST's files")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--scipy", help="the folder go_benchmark_functions of SciPy's source")
    parser.add_argument("--picture", help="a file for the scipy command to draw in")
    parser.add_argument("--central", action="store_true", help="start few calls at the centre")
    parser.add_argument("--only", nargs="+", help="these timings, problems or parts")
    options = parser.parse_args()
    options.seeds = range(options.first_seed, options.first_seed + options.seeds)
    next(c for c in COMMANDS if c.__name__ == options.command)(options)


if __name__ == "__main__":
    main()
