"""SciPy's solvers, driven across a span in which the schedule does not change.

LSODA does nearly all the work, and turns to an implicit method by itself where the model is stiff.
Where it crawls, jumps in the rates are softened into ramps; if it still crawls, BDF takes a turn.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.integrate import BDF, LSODA

from deterministic.dynamics import Dynamics, Structure
from deterministic.forcing import Forcing
from deterministic.jacobian import Jacobian
from deterministic.path import NODES, Path
from deterministic.tiers import first_skipped_tier
from deterministic.tolerances import RELATIVE, Tolerances, roles
from epirules.errors import InputError
from epirules.evaluation import Floats
from epirules.flows import Regime

# Past this many rows in all, LSODA gets only the Jacobian within each city, which is a band.
_MOST_DENSE = 200
_STEPS_BETWEEN_REVIEWS = 8
_SHORTEST_PATH, _LONGEST_PATH = 32, 96
_FLOATS_IN_A_PATH = 2**19
_CRAWL_STEPS, _CRAWL_DAYS = 300, 1.0
_MOST_PATIENCE = 4 * _CRAWL_STEPS
_STUCK_SETBACKS, _STUCK_DAYS = 20, 1e-3
_COUNTLESS = 1e100


class Stepper:
    """`dynamics` is that of the path last given."""

    def __init__(self, structure: Structure) -> None:
        self._structure = structure
        self._forcing = Forcing(structure.rules)
        self._roles = roles(structure.rules)
        self._noisy = False
        self._setbacks: list[float] = []
        self.dynamics = Dynamics(structure, Regime(structure.rules))

    def enter(self, regime: Regime) -> None:
        if regime is not self.dynamics.regime:
            self.dynamics = Dynamics(self._structure, regime)

    def paths(self, state: Floats, start: float, stop: float) -> Iterator[Path]:
        """The solution from `start` until `stop`, or until a formula jumps in `t` if sooner."""
        landmarks = self._forcing.landmarks(self.dynamics.regime.parameters)
        stop = min(stop, landmarks.next_stop(start))
        inside = math.nextafter(start, stop), math.nextafter(stop, start)
        self._implicit, self._patience = False, _CRAWL_STEPS if _is_small(state) else _MOST_PATIENCE
        self._pace = start, 0
        now, goal = start, stop
        while now < stop:
            goal = goal if now < goal else stop
            for path in self._attempt(state, now, goal, (min(inside), max(inside))):
                oversights = (
                    landmarks.first_skipped(path.edges),
                    first_skipped_tier(self.dynamics, path),
                )
                oversight = min(filter(None, oversights), default=None)
                if oversight:
                    path, goal = path.first(oversight[0]), oversight[1]
                if len(path):
                    yield path
                    now, state = float(path.edges[-1]), path.states[-1, -1]
                    self._check_size(now, state)
                if oversight:
                    break

    def _attempt(
        self, state: Floats, start: float, goal: float, inside: tuple[float, float]
    ) -> Iterator[Path]:
        """Paths from one solver, until it reaches the goal or should be replaced."""
        with np.errstate(all="ignore"):
            time = min(max(start, inside[0]), inside[1])
            tolerances = Tolerances(self.dynamics, self._roles, time, state, noisy=self._noisy)
            solver = self._solver(tolerances, start, goal, inside)
        most = min(_LONGEST_PATH, 1 + _FLOATS_IN_A_PATH // (len(NODES) * state.size))
        taken, fits, stalled, crawling = 0, True, False, False
        while solver.status == "running" and fits and not stalled and not crawling:
            edges = [solver.t]
            steps: list[Floats] = []
            length = min(most, _SHORTEST_PATH + taken // 2)  # what follows an event is wasted
            with np.errstate(all="ignore"), warnings.catch_warnings():
                warnings.filterwarnings("ignore", "lsoda")
                while len(steps) < length and solver.status == "running" and fits and not stalled:
                    nodes = _step(solver)
                    stalled = nodes is None or solver.step_size < 1e-12 * solver.t
                    if nodes is None:
                        break
                    edges.append(solver.t)
                    steps.append(nodes.reshape(-1, *state.shape))
                    taken += 1
                    if taken % _STEPS_BETWEEN_REVIEWS == 0:
                        counts = steps[-1][-1, :, : self._structure.compartments].T
                        fits = tolerances.still_fit(min(start + solver.t, inside[1]), counts)
            days = np.minimum(start + np.array(edges), goal)
            if solver.status == "finished":
                days[-1], stalled = goal, False
            if steps:
                state = steps[-1][-1]
                yield Path(days, np.stack(steps, axis=1), inside)
            crawling = self._crawls(days[-1], len(steps))
        if stalled or crawling:
            self._change_tack(float(days[-1]), state, crawling=crawling, stiff=solver.njev > 0)

    def _solver(
        self, tolerances: Tolerances, start: float, goal: float, inside: tuple[float, float]
    ) -> Any:
        """A solver whose clock starts at zero, where floats allow the shortest steps."""
        dynamics, structure, state = self.dynamics, self._structure, tolerances.state
        earliest, latest = inside

        def derivative(elapsed: float, flat: Floats) -> Floats:
            return dynamics.derivative(min(max(start + elapsed, earliest), latest), flat)

        def jacobian(elapsed: float, flat: Floats) -> Any:
            counts = flat.reshape(state.shape)[:, : structure.compartments].T
            time = min(max(start + elapsed, earliest), latest)
            matrix = Jacobian(dynamics, time, counts).matrix(
                structure.effect, columns=structure.width
            )
            # Else pivoting leaks round-off into a compartment that must stay empty, where it grows.
            matrix.data *= ((flat != 0) | (derivative(elapsed, flat) != 0))[matrix.col]
            if _is_small(state):
                return matrix.toarray()
            return matrix.tocsc() if self._implicit else _band(matrix, structure)

        options = {"rtol": RELATIVE, "atol": tolerances.absolute.ravel(), "jac": jacobian}
        if not _is_small(state) and not self._implicit:
            options |= {"lband": structure.width - 1, "uband": structure.compartments - 1}
        method = BDF if self._implicit else LSODA
        return method(derivative, 0.0, state.ravel(), goal - start, **options)

    def _crawls(self, day: float, steps: int) -> bool:
        since, taken = self._pace[0], self._pace[1] + steps
        if taken < (_CRAWL_STEPS if self._implicit else self._patience):
            self._pace = since, taken
            return False
        self._pace = day, 0
        return (day - since) / taken < _CRAWL_DAYS / _CRAWL_STEPS

    def _change_tack(self, day: float, state: Floats, *, crawling: bool, stiff: bool) -> None:
        """After a stall, a fresh start is most often enough."""
        self._setbacks = [each for each in self._setbacks if day - each < _STUCK_DAYS] + [day]
        if len(self._setbacks) > _STUCK_SETBACKS + len(state):  # each city may have its own
            raise self._stuck(day, state)
        if not crawling and len(self._setbacks) < 3:
            return
        if self._structure.tape.has_jumps and not self._structure.soft:
            self._structure = self._structure.softened
            self.dynamics = Dynamics(self._structure, self.dynamics.regime)
            return
        if self._implicit:  # no better, so the model itself is fast here
            self._patience = min(2 * self._patience, _MOST_PATIENCE)
        # Factorising a large map's Jacobian is too dear to try on the off chance.
        worth_trying = stiff or not crawling or _is_small(state)
        self._implicit, self._noisy = worth_trying and not self._implicit, True

    def _check_size(self, day: float, state: Floats) -> None:
        rules = self._structure.rules
        counts = state[:, : len(rules.compartments)]
        if counts.max() > _COUNTLESS:
            city, compartment = np.unravel_index(counts.argmax(), counts.shape)
            raise InputError(
                f"{rules.name}: {rules.compartments[compartment]!r} grows without bound in city "
                f"{rules.cities[city]!r}, and is past {_COUNTLESS:g} people by day {day:.6g}. "
                "Check the rates that fill it, or run fewer days."
            )

    def _stuck(self, day: float, state: Floats) -> InputError:
        rules = self._structure.rules
        with np.errstate(all="ignore"):
            flows = self.dynamics.channels(day, state[:, : len(rules.compartments)].T)
        flows = abs(flows[: len(rules.transitions)])
        index, city = np.unravel_index(flows.argmax(), flows.shape)
        return InputError(
            f"{rules.name}, {rules.transitions[index].place}: the ODE cannot get past day "
            f"{day:.6g}, when this flow is {flows.max():.3g} people a day in city "
            f"{rules.cities[city]!r}. Look for a rate that grows without bound, or jumps back and "
            "forth, around that day."
        )


def _is_small(state: Floats) -> bool:
    return state.size <= _MOST_DENSE


def _step(solver: Any) -> Floats | None:
    """Take a step and give the state at its nodes, or None if the solver fails."""
    before = solver.y
    try:
        solver.step()
    except (ValueError, RuntimeError):  # BDF's matrix is singular or not finite
        return None
    if solver.status == "failed" or solver.t == solver.t_old:
        return None
    nodes = solver.dense_output()(solver.t_old + NODES * (solver.t - solver.t_old)).T
    nodes[0], nodes[-1] = before, solver.y
    return nodes if math.isfinite(np.add.reduce(nodes, None)) else None


def _band(matrix: Any, structure: Structure) -> Floats:
    """The entries within each city, packed as LSODA takes them."""
    own = matrix.row // structure.width == matrix.col // structure.width
    rows, columns = matrix.row[own], matrix.col[own]
    band = np.zeros((structure.width + structure.compartments - 1, matrix.shape[1]))
    np.add.at(band, (structure.compartments - 1 + rows - columns, columns), matrix.data[own])
    return band
