"""A slow objective on a Dask cluster. Kill this script and run it again: it carries on."""

import time

import numpy as np
from dask.distributed import Client

import fastapp


def simulate(x, measured):
    time.sleep(0.005)  # stands in for the real work
    return np.abs(x - measured).sum()


if __name__ == "__main__":
    # For a real cluster, give Client its scheduler's address.
    with Client(n_workers=2, threads_per_worker=1, dashboard_address=None) as client:
        result = fastapp.solve(
            simulate,
            bounds=[(-5, 5)] * 3,
            args=(np.array([1.0, -2.0, 0.5]),),
            target=1e-4,
            workers=client,
            batch_size=2,  # as many points at once as the cluster has threads
            checkpoint="simulation.ckpt",
            progress=True,
            seed=0,
        )
    print(result.message, result.x.round(3))
