"""The places a library finds itself in."""

import gc
import multiprocessing
import shutil
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import fastapp
from fastapp._host.garbage import uncollected

from .helpers import METHODS, ROOT, assert_same_run, run_python


def search(seed):
    fun, method = fastapp.functions.rastrigin, METHODS[seed % 3]
    return fastapp.solve(fun, np.ones(400), method=method, max_evals=20_000, seed=seed, workers=2)


def test_the_garbage_collector_is_left_as_it_was():
    class Cycle:
        pass

    frozen = gc.get_freeze_count()
    with uncollected():
        cycle = Cycle()
        cycle.itself, alive = cycle, weakref.ref(cycle)
        del cycle
    gc.collect()
    assert (alive(), gc.isenabled(), gc.get_freeze_count()) == (None, True, frozen)
    gc.freeze()
    gc.disable()
    try:
        with uncollected():
            pass
        assert not gc.isenabled()
        gc.enable()
        with uncollected():
            pass
        assert gc.get_freeze_count() > frozen
    finally:
        gc.unfreeze()
        gc.enable()


def test_several_python_threads_at_once():
    with ThreadPoolExecutor(4) as pool:
        for seed, result in enumerate(list(pool.map(search, range(8)))):
            assert_same_run(result, search(seed))


@pytest.mark.parametrize(
    "start", sorted({"fork", "spawn"} & {*multiprocessing.get_all_start_methods()})
)
def test_child_processes(start):
    expected = search(0)
    with multiprocessing.get_context(start).Pool(1) as pool:
        assert_same_run(pool.apply_async(search, (0,)).get(timeout=120), expected)


def test_no_folder_can_hold_a_cache(tmp_path):
    """Files stand where the folders would go, which stops even root."""
    shutil.copytree(ROOT / "fastapp", tmp_path / "fastapp", ignore=shutil.ignore_patterns("__py*"))
    for package in tmp_path.rglob("__init__.py"):
        (package.parent / "__pycache__").touch()
    (tmp_path / "home").touch()
    code = """
        import fastapp
        result = fastapp.solve(lambda x: x @ x, [1, 2], method="stable", seed=0)
        print(fastapp.__file__, result.success)
    """
    home = str(tmp_path / "home")
    output = run_python(code, cwd=tmp_path, HOME=home, XDG_CACHE_HOME=home, NUMBA_CACHE_DIR="")
    assert output.split() == [str(tmp_path / "fastapp" / "__init__.py"), "True"]
    assert not list(tmp_path.rglob("*.nbi"))


def test_without_the_jit(tmp_path):
    code = """
        import sys, warnings, fastapp, numba, numpy as np
        warnings.simplefilter("error")
        np.seterr(all="raise")
        fun = numba.njit(lambda x: fastapp.functions.sphere(x - 0.5) + fastapp.simd.cospi(1.0))
        mirrored = fastapp.Stable(1, 0.8, 8, sampler="mirrored")
        for k, method in enumerate(("adaptive", "stable", "original", mirrored)):
            result = fastapp.solve(fun, [1, 2], bounds=[(0, 3)] * 2, method=method, seed=0,
                                   tol=1e-5, history=True, checkpoint=sys.argv[1] + str(k))
            assert result.success and abs(result.x - 0.5).max() < 1e-3, result
        for dim, budget in ((2, 9000), (101, 1500)):  # all the stages, and both samplers
            rugged = lambda x: fastapp.functions.rastrigin(x) + 100 * abs(x[0] - 0.1)
            run = fastapp.solve(rugged, np.full(dim, 3), bounds=[(-1e9, 1e9)] * dim, target=-1,
                                max_evals=budget, seed=0)
            assert run.nfev == budget and run.fun < rugged(np.full(dim, 3))
        t, model = np.linspace(0, 9e3, 20), numba.njit(lambda t, a, k: a * np.exp(-k * t))
        fits = fastapp.fit_curves(model, t, [model(t, 500, 1e-3), 0 * t], progress=False)
        assert np.allclose(fits.popt[0], [500, 1e-3]) and not fits.success[1], fits
    """
    run_python(code, tmp_path / "run", NUMBA_DISABLE_JIT="1")


def test_extras_are_imported_only_on_use():
    code = """
        import sys, fastapp._evaluation.tasks, fastapp._evaluation.worker
        assert "numba" not in sys.modules
        from fastapp import *
        solve(lambda x: x @ x, [1], max_evals=9)
        assert not {"matplotlib", "tqdm", "loky", "dask", "distributed"} & set(sys.modules)
        sys.modules["loky"] = None
        try:
            solve(lambda x: x @ x, [1], workers=2)
        except ImportError as error:
            print(error)
    """
    assert 'pip install ".[parallel]"' in run_python(code)


@pytest.mark.parametrize("call", ["simd.cospi(x[0])", "functions.sphere(x + 1)"])
def test_a_module_may_first_be_used_within_a_compiled_function(call):
    code = f"""
        import fastapp, numba, numpy
        print(numba.njit(lambda x: fastapp.{call})(numpy.zeros(1)))
    """
    assert run_python(code) == "1.0\n"
