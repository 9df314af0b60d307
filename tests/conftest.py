import multiprocessing
import os
import signal
from concurrent.futures import ProcessPoolExecutor

import pytest
from hypothesis import HealthCheck, settings

os.environ["MPLBACKEND"] = "Agg"
# A background job ignores Ctrl-C, and so would the processes that the tests start.
signal.signal(signal.SIGINT, signal.default_int_handler)
settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


@pytest.fixture(scope="module")
def client():
    from distributed import Client, LocalCluster  # slow to import, and seldom needed

    settings = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        LocalCluster(n_workers=2, processes=True, **settings) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.fixture(scope="module", params=["count", "executor", "map", "dask"])
def workers(request):
    spawn = multiprocessing.get_context("spawn")
    if request.param == "count":
        yield 2
    elif request.param == "executor":
        with ProcessPoolExecutor(2, spawn) as executor:
            yield executor
    elif request.param == "map":
        with spawn.Pool(2) as pool:
            yield pool.map
    else:
        yield request.getfixturevalue("client")
