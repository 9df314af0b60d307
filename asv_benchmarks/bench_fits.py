"""Fits a second, tracked as the time of one, since asv treats lower as better."""

import time

import fastapp

from .curves import BY_PARAMETERS, FAMILIES


class _PerFit:
    number, repeat, warmup_time = 1, 10, 0

    def timer(self):
        return time.perf_counter() / len(self.curves)


class ManyCurves(_PerFit):
    params = ([20, 40, 400, 4000], list(BY_PARAMETERS))
    param_names = ("points", "parameters")

    def setup(self, points, parameters):
        self.family = BY_PARAMETERS[parameters]
        self.t, self.curves, _ = self.family.draw(8000 // points, points=points)
        fastapp.fit_curves(self.family.compiled, self.t, self.curves[0], bounds=self.family.bounds)

    def time_per_fit(self, *_):
        options = {"bounds": self.family.bounds, "progress": False}
        fastapp.fit_curves(self.family.compiled, self.t, self.curves, **options)


class OneCurve(_PerFit):
    params = (["python", "njit"],)
    param_names = ("model",)

    def setup(self, model):
        self.family = FAMILIES["peak"]
        self.f = self.family.compiled if model == "njit" else self.family.f
        self.t, self.curves, _ = self.family.draw(20)
        self.time_per_fit()  # compile

    def time_per_fit(self, *_):
        for y in self.curves:
            fastapp.curve_fit(self.f, self.t, y, bounds=self.family.bounds)
