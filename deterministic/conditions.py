"""The conditions that start and end lockdowns: whether they hold, and when they first do."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from deterministic.forcing import bounds
from deterministic.path import Path, bulge, extent, interpolated
from epirules.evaluation import OPERATIONS, Floats, Integers, Scope, evaluator
from epirules.schedule import Period
from epirules.syntax import Expression

# Halvings of one step after which bounds are no longer trusted to close in, as when a count rests
# on its threshold. From then on a condition is seen only if it holds at the end of a piece.
_MOST_PIECES = 400
_SHORTEST_PIECE = 2.0**-52


def _passes_through(a: Any, b: Any) -> Any:
    """`==` for values taken at two adjacent instants, between which a count may pass a number."""
    signs = np.sign(np.broadcast_to(a - b, 2))
    return 1.0 * (signs[0] * signs[1] <= 0)


@dataclass(frozen=True, order=True)
class Event:
    """The condition that `period` waits for comes to hold, part of the way through a step."""

    step: int
    fraction: float
    period: int


class Condition:
    """One lockdown's start or end, for all of its `periods` at once."""

    def __init__(self, expression: Expression, periods: dict[int, Period]) -> None:
        self.periods: Integers = np.array(list(periods))
        groups = [period.cities for period in periods.values()]
        self._cities = np.concatenate(groups)
        self._offsets = np.cumsum([0, *map(len, groups[:-1])])
        self._value = evaluator(expression)
        self._across = evaluator(expression, {**OPERATIONS, "==": _passes_through})
        self._bounds = bounds(expression)

    def holds(self, time: float, counts: Floats, parameters: Floats) -> NDArray[np.bool_]:
        """For each period, given `counts[city, compartment]` and `parameters[city, parameter]`."""
        sums = self._sums(counts)
        scope = Scope(self._own(parameters).T, sums.T[:-1], (), sums.T[-1], np.float64(time))
        with np.errstate(all="ignore"):
            return np.broadcast_to(self._value(scope) != 0, len(self.periods))

    def first(
        self, path: Path, compartments: int, parameters: Floats, waiting: NDArray[np.bool_]
    ) -> Event | None:
        """The first instant of a path at which it holds for one of the `waiting` periods."""
        sums = self._sums(path.states[..., :compartments])
        low, high = extent(sums)
        low, own = np.maximum(low, 0), self._own(parameters)
        least, most = low.min(axis=0), high.max(axis=0)
        times = np.clip(path.edges, *path.inside).tolist()
        found: Event | None = None
        with np.errstate(all="ignore"):
            for k in np.flatnonzero(waiting[self.periods]).tolist():
                may_hold = self._test(own[k])
                if not may_hold(least[k], most[k], times[0], times[-1]):
                    continue
                for step in range(found.step + 1 if found else len(path)):
                    if not may_hold(low[step, k], high[step, k], times[step], times[step + 1]):
                        continue
                    latest = found.fraction if found and found.step == step else math.inf
                    fraction = self._within(path, step, sums[:, step, k], own[k], latest)
                    if fraction is not None:
                        found = Event(step, fraction, int(self.periods[k]))
                        break
        return found

    def _within(
        self, path: Path, step: int, sums: Floats, parameters: Floats, latest: float
    ) -> float | None:
        """Halve the step, earliest part first, and drop the parts in which it cannot hold."""
        may_hold, slack = self._test(parameters), bulge(sums)
        begins, length = float(path.edges[step]), float(np.diff(path.edges[step : step + 2])[0])

        def point(fraction: float) -> tuple[float, float, Floats]:
            time = min(max(begins + fraction * length, path.inside[0]), path.inside[1])
            return fraction, time, interpolated(sums, fraction)

        pending, budget = [(point(0.0), point(1.0))], _MOST_PIECES
        while pending and pending[-1][0][0] < latest:
            first, last = pending.pop()
            (start, early, before), (end, late, after) = first, last
            budget -= 1
            if budget < 0 or end - start <= _SHORTEST_PIECE:
                both = np.array([before, after]).T
                scope = Scope(parameters, both[:-1], (), both[-1], np.array([early, late]))
                if not np.ravel(self._across(scope))[-1]:
                    continue
                if end - start <= _SHORTEST_PIECE:
                    return end if end < latest else None
            else:
                margin = slack * (end - start) ** 2
                low = np.maximum(np.minimum(before, after) - margin, 0)
                if not may_hold(low, np.maximum(before, after) + margin, early, late):
                    continue
            middle = point((start + end) / 2)
            pending += [(middle, last), (first, middle)]
        return None

    def _test(self, parameters: Floats) -> Callable[[Floats, Floats, float, float], bool]:
        """A function of bounds on the sums and on the time: whether it could hold within them."""
        exact = [(value, value) for value in parameters.tolist()]

        def may_hold(low: Floats, high: Floats, early: float, late: float) -> bool:
            *counts, total = zip(low.tolist(), high.tolist(), strict=True)
            return self._bounds(Scope(exact, counts, (), total, (early, late)))[1] > 0

        return may_hold

    def _own(self, parameters: Floats) -> Floats:
        return parameters[self._cities[self._offsets]]

    def _sums(self, counts: Floats) -> Floats:
        """`counts[..., city, compartment]` over each period's cities, with N as a last column."""
        sums = np.add.reduceat(counts[..., self._cities, :], self._offsets, axis=-2)
        return np.concatenate([sums, sums.sum(axis=-1, keepdims=True)], axis=-1)
