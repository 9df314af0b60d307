"""Run `asv continuous`, and fail only on a slowdown that shows again when measured for longer.

    python tools/bench_compare.py BASE NEW [asv's options]

A shared host slows down for seconds at a time, which can cover one of asv's two rounds. Among a
hundred benchmarks that happens to some in most runs.
"""

import re
import subprocess
import sys

ASV = [sys.executable, "-m", "asv", "continuous", "--factor", "1.25", "--interleave-rounds"]
ROUNDS = 8
WORSE = re.compile(r"\| [+!] .*\| (.+?) +\|$")  # a row of asv's table: slower, or newly failing


def compare(arguments: list[str]) -> tuple[int, list[str]]:
    """asv's exit status, and the benchmarks that it found worse."""
    worse = []
    with subprocess.Popen(ASV + arguments, stdout=subprocess.PIPE, text=True) as asv:
        for line in asv.stdout:
            print(line, end="", flush=True)
            worse += WORSE.findall(line)
    return asv.returncode, worse


def main(base: str, new: str, *options: str) -> int:
    status, worse = compare([*options, base, new])
    if not worse:
        return status
    print(f"\nMeasuring {len(worse)} again, in {ROUNDS} rounds.", flush=True)
    chosen = [f"--bench=^{re.escape(name)}$" for name in worse]
    return compare([*chosen, f"--attribute=rounds={ROUNDS}", base, new])[0]


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
