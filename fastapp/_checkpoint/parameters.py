"""The parameters in a checkpoint's header, and whether others are the same."""

import dataclasses
from itertools import zip_longest
from typing import Any

from .._input.categories import Unsaved, from_text, to_text
from .._input.parameters import Choice, Integer, Parameter, Real
from .._input.problem import Problem, Region, read_domain
from .._input.space import Space, read_space

_KINDS = {kind.__name__: kind for kind in (Real, Integer, Choice)}


def describe(space: Space) -> list[dict[str, Any]]:
    """For JSON. A choice's values are text."""

    def fields(parameter: Parameter) -> dict[str, Any]:
        if isinstance(parameter, Choice):
            return {"values": list(map(to_text, parameter.values))}
        return dataclasses.asdict(parameter)

    pairs = zip_longest(space.names or (), space.parameters)
    return [{"name": name, "kind": type(each).__name__, **fields(each)} for name, each in pairs]


def _parameter(kind: str, name: str | None, **fields: Any) -> Parameter:
    if "values" in fields:
        return Choice(map(from_text, fields["values"]))
    return _KINDS[kind](**fields)


def restore(described: list[dict[str, Any]]) -> Space:
    names, parameters = [each["name"] for each in described], [_parameter(**e) for e in described]
    return Space(parameters if names[0] is None else dict(zip(names, parameters, strict=True)))


def _space_of(problem: Problem) -> Space:
    return problem.space or Space(list(zip(problem.low, problem.high, strict=True)), problem.whole)


def difference(saved: Problem, given: Problem) -> str | None:
    """The first parameter that is not the same in both."""
    old, new = _space_of(saved), _space_of(given)
    for i, (before, now) in enumerate(zip_longest(describe(old), describe(new))):
        if before != now:
            sides = (
                f"{space.label('bounds', i)} = {space.parameters[i]!r}" if entry else "nothing"
                for space, entry in ((old, before), (new, now))
            )
            return "its parameters, where it has {} and this call {}".format(*sides)
    return None


def with_objects(saved: Problem, bounds: Any, path: str) -> Space | None:
    """The saved space, with the chosen objects of these bounds if they are given."""
    if bounds is None:
        for i, choice in saved.space.choices.items() if saved.space else ():
            if any(isinstance(value, Unsaved) for value in choice.values):
                raise ValueError(
                    f"{_space_of(saved).label('bounds', i)} has objects that a file cannot hold: "
                    "give them again, in Optimizer.load(path, bounds=...)"
                )
        return saved.space
    space = read_space(bounds)
    region = Region(bounds, None, None if space else saved.whole, space)
    if different := difference(saved, read_domain((space or saved).low.size, region)):
        raise ValueError(f"checkpoint {path} differs in {different}")
    return space
