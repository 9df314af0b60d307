"""Optuna's interface of a sampler."""

import threading
import zlib
from typing import Any

from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler, RandomSampler
from optuna.study import Study
from optuna.trial import FrozenTrial, TrialState

from .._input.seeds import Seed, read_seed
from ._search import Search
from ._space import Space, space_of

FINISHED = TrialState.COMPLETE, TrialState.PRUNED, TrialState.FAIL


class Sampler(BaseSampler):
    """Chooses a study's trials as ``solve(..., costly=True)`` chooses its points.

    It learns from every trial in the study's storage, whoever ran it. Failed and pruned ones count
    as the worst. A parameter is drawn at random until a trial that has it is finished.

    Parameters
    ----------
    seed : int, optional
        Makes a study repeatable if its trials run one at a time.

    Examples
    --------
    >>> import fastapp, optuna
    >>> study = optuna.create_study(sampler=fastapp.optuna.Sampler(seed=0))
    >>> study.optimize(lambda trial: (trial.suggest_float("x", -9, 9) - 2) ** 2, n_trials=15)
    >>> round(study.best_params["x"], 4)
    2.0
    """

    def __init__(self, seed: Seed = None) -> None:
        self.__setstate__({"key": read_seed(seed)})

    # The trials hold all the rest, so a pickle stays readable whatever becomes of the search.
    def __getstate__(self) -> dict[str, int]:
        return {"key": self._key}

    def __setstate__(self, state: dict[str, int]) -> None:
        self._key, self._lock = state["key"], threading.Lock()
        self._search: Search | None = None

    def reseed_rng(self) -> None:
        self._key = read_seed(None)

    def _seed(self, trial: FrozenTrial) -> int:
        """Its own for each trial, or processes with one seed would all run the same."""
        return read_seed(self._key + trial.number)

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> Space:
        return space_of(study.get_trials(deepcopy=False, states=FINISHED))

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: Space
    ) -> dict[str, Any]:
        self._raise_error_if_multi_objective(study)
        if not search_space:
            return {}
        with self._lock:
            finished = study.get_trials(deepcopy=False, states=FINISHED)
            search, self._search = self._search, None  # Ctrl-C may leave it half told
            if not (search and search.follow(search_space, finished)):
                search = Search(search_space, finished, study.direction, self._seed(trial))
            params, self._search = search.ask(trial.number), search
        return params or {
            name: self.sample_independent(study, trial, name, distribution)
            for name, distribution in search_space.items()
        }

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        self._raise_error_if_multi_objective(study)
        seed = zlib.crc32(f"{self._seed(trial)} {param_name}".encode())
        return RandomSampler(seed).sample_independent(study, trial, param_name, param_distribution)
