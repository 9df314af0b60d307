import math
import pickle
import threading

import numpy as np
import optuna
import pytest
from optuna.testing import pytest_samplers
from optuna.trial import TrialState

import fastapp

from .helpers import run_python

optuna.logging.set_verbosity(optuna.logging.ERROR)


class TestAsOptunaTestsItsOwn(
    pytest_samplers.BasicSamplerTestCase,
    pytest_samplers.RelativeSamplerTestCase,
    pytest_samplers.SingleOnlySamplerTestCase,
):
    @pytest.fixture
    def sampler(self):
        return fastapp.optuna.Sampler


def new_study(seed=0, **options):
    return optuna.create_study(sampler=fastapp.optuna.Sampler(seed), **options)


def optimized(objective, trials, **options):
    study = new_study(**options)
    study.optimize(objective, trials, catch=(ArithmeticError,))
    return study


def valley(trial):
    x, y = trial.suggest_float("x", -5, 5), trial.suggest_float("y", 1e-7, 10, log=True)
    return (x - 1) ** 2 + 5 * (x + math.log10(y) + 2) ** 2


def test_every_kind_of_parameter_is_tuned():
    def loss(trial):
        width = trial.suggest_int("width", 8, 1024, log=True)
        batch = trial.suggest_int("batch", 16, 256, step=16)
        dropout = trial.suggest_float("dropout", 0.1, 0.7, step=0.1)
        activation = trial.suggest_categorical("activation", ["relu", None, 2.5])
        misfit = math.log(width / 100) ** 2 + (batch / 48 - 1) ** 2 + 9 * (dropout - 0.7) ** 2
        return valley(trial) + misfit + (activation is not None) + trial.suggest_int("one", 0, 0)

    study = optimized(loss, 100)
    assert study.best_value < 0.01
    assert [study.best_params[k] for k in ("batch", "dropout", "activation")] == [48, 0.7, None]


def test_a_seed_repeats_a_study_in_either_direction():
    lowest = optimized(valley, 30)
    highest = optimized(lambda trial: -valley(trial), 30, direction="maximize")
    assert [t.params for t in lowest.trials] == [t.params for t in highest.trials]
    assert lowest.best_value < 1e-8
    assert optimized(valley, 2, seed=1).trials[0].params != lowest.trials[0].params


@pytest.mark.parametrize("ending", [ArithmeticError, optuna.TrialPruned, math.nan, math.inf])
def test_trials_without_a_value_mark_a_region_to_avoid(ending):
    def objective(trial):
        if trial.suggest_float("x", -5, 5) > -1:  # and y is never asked for
            trial.report(-1e9, 0)
            if isinstance(ending, float):
                return ending
            raise ending
        return (trial.params["x"] + 2) ** 2 + trial.suggest_float("y", -5, 5) ** 2

    study = optimized(objective, 50)
    assert study.best_value < 1e-6
    assert sum(t.params["x"] > -1 for t in study.trials) < 20


def test_a_study_goes_on_after_many_failures():
    study = optimized(lambda trial: valley(trial) / (trial.number >= 70), 130)
    assert study.best_value < 0.01


def test_a_pruner_that_splits_the_study_loses_nothing():
    def objective(trial):
        value = valley(trial)
        for epoch in range(9):
            trial.report(value + 1 / (1 + epoch), epoch)
            if trial.should_prune():
                raise optuna.TrialPruned
        return value

    study = optimized(objective, 70, pruner=optuna.pruners.HyperbandPruner(1, 9), study_name="a")
    assert study.get_trials(states=[TrialState.PRUNED])
    assert study.best_value < 1e-3


def test_conditional_parameters_are_tuned_and_no_trial_is_repeated():
    def objective(trial):
        if trial.suggest_categorical("model", ["forest", "svm"]) == "forest":
            return 1 + (trial.suggest_int("depth", 2, 32) / 20 - 1) ** 2
        return valley(trial) / 100

    studies = [optimized(objective, 60, seed=seed) for seed in range(4)]
    assert max(study.best_value for study in studies) < 1e-6
    assert all(len({str(t.params) for t in study.trials}) == 60 for study in studies)


def test_a_range_may_depend_on_another_parameter_or_be_changed():
    def nested(trial):
        high = trial.suggest_float("high", 0, 1)
        return (high - 0.6) ** 2 + (trial.suggest_float("low", 0, high) - 0.3) ** 2

    assert optimized(nested, 60).best_value < 1e-6
    study = optimized(lambda trial: trial.suggest_float("x", 0, 10) ** 2, 15)
    study.optimize(lambda trial: 9 + (trial.suggest_float("x", 20, 30) - 23) ** 2, 25)
    assert min(abs(trial.params["x"] - 23) for trial in study.trials) < 1e-4


def test_constraints_are_kept():
    def objective(trial):
        x, y = trial.suggest_float("x", -2, 2), trial.suggest_float("y", -2, 2)
        trial.set_constraint("disc", x * x + y * y - 1)
        return x + y

    assert optimized(objective, 50).best_value == pytest.approx(-(2**0.5), abs=1e-4)


def test_enqueued_trials_guide_the_search():
    def well(trial):
        x = np.array([trial.suggest_float(name, -100, 100) for name in "xy"])
        return min(np.sum((x - 61) ** 2), 4.0)

    study = optimized(well, 5)
    study.enqueue_trial({"x": 60})
    for x, y in ((60, 60), (61.5, 60), (60, 61.5), (62, 62)):
        study.enqueue_trial({"x": x, "y": y})
    study.optimize(well, 35)
    assert study.best_value < 1e-4


def test_trials_that_run_at_once_differ():
    study, together = new_study(), threading.Barrier(4)

    def objective(trial):
        value = valley(trial)
        together.wait(60)
        return value

    study.optimize(objective, 80, n_jobs=4)
    assert len({str(trial.params) for trial in study.trials}) == 80
    assert study.best_value < 1e-3


@pytest.mark.parametrize("trials_a_job", [1, 15])
def test_a_stored_study_is_resumed_by_new_samplers(tmp_path, trials_a_job):
    stored = {"storage": f"sqlite:///{tmp_path}/study.db", "study_name": "valley"}
    storage = optuna.storages.get_storage(stored["storage"])
    for _ in range(45 // trials_a_job):
        study = optimized(
            valley, trials_a_job, **stored | {"storage": storage}, load_if_exists=True
        )
    assert len({str(trial.params) for trial in study.trials}) == 45
    assert optuna.load_study(**stored).best_value < 1e-6


def test_a_sampler_pickles_and_may_serve_another_study():
    study = pickle.loads(pickle.dumps(optimized(valley, 10)))
    study.optimize(valley, 25)
    assert study.best_value < 1e-6
    other = optuna.create_study(sampler=study.sampler, direction="maximize")
    other.optimize(valley, 30)
    assert other.best_value > 300


def test_a_small_grid_is_tried_in_full_and_then_again():
    study = optimized(lambda t: t.suggest_int("a", 1, 3) * t.suggest_int("b", 1, 2), 20)
    assert len({str(trial.params) for trial in study.trials[:6]}) == 6
    assert len(study.get_trials(states=[TrialState.COMPLETE])) == 20


def test_without_optuna_the_error_names_the_extra():
    code = """
        import sys
        sys.modules["optuna"] = None
        import fastapp
        try:
            fastapp.optuna
        except ImportError as error:
            print(error)
    """
    assert '".[optuna]"' in run_python(code)
