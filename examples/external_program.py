"""An external simulator that sometimes fails or hangs, on local processes or on Dask.

    python external_program.py [dask]

Kill it and run it again: it carries on.
"""

import subprocess
import sys

import fastapp

# Stands in for the real program: it reads numbers, and prints one.
SIMULATOR = """
import math, random, sys, time
a, b = map(float, sys.argv[1:])
if random.random() < 0.1:
    sys.exit("the mesh is degenerate")
if random.random() < 0.02:
    time.sleep(3600)
print((a - 1) ** 2 + (b + 2) ** 2 + math.sin(3 * (a - 1)) ** 2)
"""


def simulate(x, timeout=None):
    command = [sys.executable, "-S", "-c", SIMULATOR, *map(repr, x.tolist())]
    done = subprocess.run(command, capture_output=True, text=True, check=True, timeout=timeout)
    return float(done.stdout)


def search(workers, checkpoint, args=()):
    result = fastapp.solve(
        simulate,
        bounds=[(-5, 5)] * 2,
        args=args,
        target=1e-6,
        workers=workers,
        asynchronous=True,
        eval_timeout=2,
        catch=subprocess.SubprocessError,
        keep_evaluations=True,
        checkpoint=checkpoint,
        progress=True,
    )
    print(result.message.partition(";")[0], result.x.round(2), sep="\n")


if __name__ == "__main__":
    if sys.argv[1:] == ["dask"]:
        from dask.distributed import Client

        # For a real cluster, give Client its scheduler's address.
        with Client(n_workers=2, threads_per_worker=2, dashboard_address=None) as client:
            # Dask cannot end a call, so `simulate` ends its program, and thus frees the worker.
            search(client, "dask.ckpt", args=(2,))
    else:
        search(4, "local.ckpt")  # at the time limit, a worker is killed with its program
