"""Every figure in the manual, from one run. What an interrupted run has finished is kept."""

import os
import shlex
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from fastapp._host.cores import cores

FOLDER = Path("figures")
# These have the machine to themselves.
TIMED = """
timing --only compiling start_up calls
timing --only peers kernels own_objective python_loop scaling choosing
timing --only threads batches occupancy processes
timing --only fitting fitting_threads fitting_memory
timing --only solutions
stragglers --only busy
"""
# These count evaluations, and so may run side by side.
COUNTED = """
scipy --scipy {scipy} --seeds 3 --solvers fastapp de annealing biteopt jso --picture docs/solved.png
funnels --seeds 3 --solvers fastapp crfmnes cma annealing de
bbob --seeds 2 --solvers fastapp cma jso biteopt
few --seeds 3 --solvers costly fastapp bobyqa dycors tpe
few --seeds 200 --first-seed 1000 --dims 2 --solvers costly bobyqa
duels --seeds 10 --solvers costly
trajectories --seeds 7 --solvers fastapp jso biteopt
cec2022 --seeds 2 --solvers fastapp cma jso biteopt
rounds --seeds 2
rounds --only cec2022 --seeds 2
stragglers --seeds 2 --solvers fastapp synchronous
molecules --seeds 10 --solvers fastapp
warm --seeds 30
untuned --seeds 20
smooth --seeds 5 --solvers fastapp lbfgsb
nist --data {data} --solvers fastapp cma
budgets --seeds 3
fits --seeds 15
clusters --seeds 10 --dims 13 19
clusters --seeds 10 --dims 38 --solvers fastapp
claims --seeds 10
decades --seeds 20
cec2006 --seeds 2 --solvers fastapp slsqp de
tilted --seeds 3 --solvers fastapp slsqp
mixint --seeds 2
choices
noise --seeds 3
design --seeds 21
classics --seeds 20
together --seeds 4
precision --seeds 20 --solvers fastapp bobyqa
tuning --seeds 20 --first-seed 100 --solvers costly fastapp tpe random
tuning --seeds 20 --first-seed 100 --solvers costly fastapp tpe random --only short
niching --seeds 1 --first-seed 10 --solvers fastapp multistart
niching --seeds 3 --only short angles --solvers fastapp multistart
mechanisms --seeds 10
"""
PAPER = f"fastapp paper --out {FOLDER}"
ABLATION = "asv_benchmarks ablation --scipy {scipy} --seeds 4 --first-seed 20"


def _run(template, places):
    """Its rows go to a file that is named after it."""
    words = (word.strip("-") for word in template.split() if not set(word) & set("{/"))
    if not (path := FOLDER / f"{'-'.join(words)}.md").exists():
        command = [sys.executable, "-m", *(word.format(**places) for word in template.split())]
        print(shlex.join(command[2:]), flush=True)
        environment = os.environ | {"OMP_NUM_THREADS": "1"}
        path.write_bytes(subprocess.check_output(command, env=environment))


def manual(options):
    """All the manual's figures, into figures/; needs --scipy and --data, and an hour or two."""
    if not (options.scipy and options.data):
        raise SystemExit("give --scipy and --data, as the commands scipy and nist need them")
    FOLDER.mkdir(exist_ok=True)
    timed, counted = (
        [f"asv_benchmarks {line}" for line in lines.strip().splitlines()]
        for lines in (TIMED, COUNTED)
    )
    for template in timed:
        _run(template, vars(options))
    with ThreadPoolExecutor(cores()) as pool:
        runs = [pool.submit(_run, each, vars(options)) for each in (ABLATION, *counted, PAPER)]
    for run in runs:
        run.result()
