"""Any combination of options is refused at once, by name, or gives a result that is true.

`make test-long` draws many more combinations.
"""

import contextlib
import os
import tempfile
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, NonlinearConstraint, OptimizeWarning

import fastapp
from fastapp import Optimizer, Status

EXAMPLES = int(os.environ.get("FASTAPP_EXAMPLES", "100"))
# In its own units, every problem has its minimum of 1 here, whatever the options are.
ANSWER = np.array([1.0, 2.0, -1.0])
NOISE = 1e-3
UNITS = st.sampled_from([1.0, 1.0, 1e-9, 1e9])


def rarely(*choices, otherwise=None):
    return st.sampled_from([otherwise] * (3 * len(choices)) + list(choices))


CASES = st.fixed_dictionaries(
    {
        "dim": st.integers(1, 3),
        "seed": st.integers(0, 2**16),
        "unit": UNITS,
        "value_unit": UNITS,
        "constraint_unit": UNITS,
        "ripples": st.sampled_from([0.0, 0.7]),
        "where": st.sampled_from(["bounds", "bounds", "x0", "both", "wide"]),
        "constraint": st.sampled_from([None, None, None, "plane", "half", "ball", "sphere"]),
        "keep_feasible": rarely(True, otherwise=False),
        "integers": rarely(1, 3, otherwise=0),
        "fixed": rarely(True),
        "residuals": rarely(True, otherwise=False),
        "jac": rarely(True, "function"),
        "noisy": rarely(True, otherwise=False),
        "costly": rarely(True, otherwise=False),
        "failure": rarely("nan", "raise"),
        "method": rarely("stable", otherwise="adaptive"),
        "batch_size": rarely(1, 5, 16),
        "driver": st.sampled_from(
            ["solve", "solve", "vectorized", "threads", "asynchronous", "batches", "any order"]
        ),
        "known": rarely("fresh", "stale"),
        "resumed_at": rarely(1, 7, 150),
        "target": st.booleans(),
        "max_evals": st.sampled_from([1, 40, 4000, 4000, 4000]),
        "records": rarely(True, otherwise=False),
    }
)


class Problem:
    def __init__(self, case):
        self.case, self.calls, self.rng = case, [], np.random.default_rng(case["seed"])
        self.answer = ANSWER[: case["dim"]]
        self.whole = np.arange(case["dim"]) < case["integers"]
        self.unit = np.where(self.whole, 1.0, case["unit"])
        half = 1e6 if case["where"] == "wide" else 4.0
        self.box = np.column_stack([self.answer - half, self.answer + 1.5 * half])
        if case["where"] == "x0":
            self.box[:] = -np.inf, np.inf
        elif case["fixed"]:
            self.box[-1] = self.answer[-1]
        self.box *= self.unit[:, None]

    def residuals(self, x):
        z = x / self.unit - self.answer
        r = np.concatenate([z, self.case["ripples"] * np.sin(2 * z), [1.0]])
        return r * np.sqrt(self.case["value_unit"])

    def f(self, x):
        return self.residuals(x) @ self.residuals(x)

    def jac(self, x):
        z = x / self.unit - self.answer
        bends = np.diag(2 * self.case["ripples"] * np.cos(2 * z))
        table = np.vstack([np.eye(z.size), bends, 0 * z]) * np.sqrt(self.case["value_unit"])
        table /= self.unit
        return table if self.case["residuals"] else 2 * self.residuals(x) @ table

    def fun(self, x):
        self.calls.append(x.copy())
        if self.case["failure"] and x[0] / self.unit[0] < -1.5:
            if self.case["failure"] == "raise":
                raise ArithmeticError
            return np.nan
        value = self.residuals(x) if self.case["residuals"] else self.f(x)
        if self.case["noisy"]:
            value = value + NOISE * self.case["value_unit"] * self.rng.normal()
        return (value, self.jac(x)) if self.case["jac"] is True else value

    def rows(self, points):
        found = [self.fun(x) for x in points]
        if self.case["jac"] is True:
            blank = np.nan * self.jac(points[0])
            pairs = [one if isinstance(one, tuple) else (one, blank) for one in found]
            return [value for value, _ in pairs], np.array([slope for _, slope in pairs])
        return found

    def constraint(self):
        """Also the function that it holds within its range."""
        kind, size = self.case["constraint"], self.case["constraint_unit"]
        kept = {"keep_feasible": self.case["keep_feasible"]}
        if kind in ("plane", "half"):
            row, level = size / self.unit, size * self.answer.sum()
            low = level if kind == "plane" else -np.inf
            return LinearConstraint(row, low, level, **kept), lambda x: row @ x

        def excess(x):
            return size * (np.sum((x / self.unit) ** 2, axis=-1) - self.answer @ self.answer)

        return NonlinearConstraint(excess, 0 if kind == "sphere" else -np.inf, 0, **kept), excess

    def options(self):
        case = self.case
        names = ("seed", "residuals", "noisy", "costly", "method", "batch_size", "max_evals")
        options = {name: case[name] for name in names}
        options |= {"history": case["records"], "keep_evaluations": case["records"]}
        options["jac"] = self.jac if case["jac"] == "function" else case["jac"]
        if case["where"] != "x0":
            options["bounds"] = self.box
        start = np.clip((self.answer + 2) * self.unit, *self.box.T)
        if case["where"] in ("x0", "both"):
            options["x0"] = start
        if case["integers"]:
            options["integrality"] = self.whole
        if case["constraint"]:
            options["constraints"] = self.constraint()[0]
        if case["target"]:
            options["target"] = case["value_unit"] * (1.01 if case["noisy"] else 1.000001)
        if case["known"]:
            points = np.clip([start, start + self.unit, start - self.unit], *self.box.T)
            shift = 9 * case["value_unit"] * (case["known"] == "stale")
            options["known"] = points, [self.f(x) - shift for x in points]
        return options


def run_by_hand(problem, options, folder):
    optimizer, case, queue = Optimizer(**options), problem.case, []

    def evaluate(x):
        with contextlib.suppress(ArithmeticError):
            return problem.fun(x)
        return np.nan

    while not optimizer.done:
        if case["driver"] == "batches":
            optimizer.tell([evaluate(x) for x in optimizer.ask()])
        elif queue := queue + list(optimizer.ask(3 - len(queue))):
            x = queue.pop(problem.rng.integers(len(queue)))
            optimizer.tell([evaluate(x)], points=[x])
        if case["resumed_at"] == len(problem.calls):
            optimizer.save(folder / "run")
            optimizer = Optimizer.load(
                folder / "run", options.get("constraints"), jac=options["jac"]
            )
    return optimizer.result()


def run_solve(problem, options, folder):
    """Calls that only recognize a checkpoint are not counted."""
    case, fun = problem.case, problem.fun
    options["catch"] = ArithmeticError if case["failure"] == "raise" else ()
    if case["driver"] == "vectorized" and case["failure"] != "raise":
        fun, options["vectorized"] = problem.rows, True
        if case["jac"] == "function":
            options["jac"] = lambda points: np.array([problem.jac(x) for x in points])
    with ThreadPoolExecutor(2) as pool:
        if case["driver"] in ("threads", "asynchronous"):
            options |= {"workers": pool, "asynchronous": case["driver"] == "asynchronous"}
        if case["resumed_at"]:
            options["checkpoint"] = folder / "run"
            fastapp.solve(
                fun, **options | {"max_evals": min(case["resumed_at"], case["max_evals"])}
            )
        return fastapp.solve(fun, **options)


def check(problem, result):
    case, x, calls = problem.case, result.x, np.reshape(problem.calls, (-1, problem.case["dim"]))
    is_recognized = case["resumed_at"] and case["driver"] not in ("batches", "any order")
    assert result.nfev <= len(calls) if is_recognized else result.nfev == len(calls)
    assert result.nfev <= case["max_evals"]
    assert np.all((problem.box[:, 0] <= calls) & (calls <= problem.box[:, 1]))
    assert np.array_equal(calls[:, problem.whole], np.rint(calls[:, problem.whole]))
    assert result.success == (result.status in (Status.CONVERGED, Status.TARGET))
    if case["records"]:
        assert len(result.evaluations.x) == result.nfev
    if result.fun == np.inf:
        assert not result.success
        return
    if not case["noisy"]:
        assert (calls == x).all(axis=1).any()
        pairs = zip([x, *result.minima.x], [result.fun, *result.minima.fun], strict=True)
        for point, value in pairs:
            np.testing.assert_allclose(value, problem.f(point), rtol=1e-14)
    violation, size = 0.0, case["constraint_unit"]
    if case["constraint"]:
        rule, read = problem.constraint()
        violation = max(np.max(rule.lb - read(x)), np.max(read(x) - rule.ub), 0.0)
        rounding = 1e-14 * size * (1 + np.abs(x / problem.unit).sum())
        assert abs(result.maxcv - violation) <= rounding + 1e-12 * violation
    if result.success and case["method"] == "adaptive":  # the paper's promise no global minimum
        assert violation <= 1e-5 * size
        assert problem.f(x) / case["value_unit"] < (1.02 if case["noisy"] else 1.0001)


@settings(max_examples=EXAMPLES)
@given(CASES)
def test_any_combination_is_refused_by_name_or_gives_a_true_result(case):
    problem = Problem(case)
    run = run_by_hand if case["driver"] in ("batches", "any order") else run_solve
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", OptimizeWarning)
        try:
            result = run(problem, problem.options(), Path(folder))
        except ValueError as error:
            refusal = str(error)
        else:
            check(problem, result)
            return
    assert not problem.calls, refusal
    assert any(
        cause in refusal for cause in ("method", "=True cannot be combined with", "jac is of")
    )
