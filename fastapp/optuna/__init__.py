"""A sampler for Optuna's studies. It needs the `optuna` extra."""

from .._input.checks import optional_module

optional_module("optuna", "optuna", "fastapp.optuna")

from ._sampler import Sampler  # noqa: E402

__all__ = ["Sampler"]
