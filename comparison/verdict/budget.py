"""How many runs to make. Work is counted in events, so a seed gives one result on any machine."""

from __future__ import annotations

import math

from comparison.verdict.band import surprise
from comparison.verdict.expectation import Expectation
from epirules.rules import Rules

# For each engine. The tests of a cause each take a share on top.
EVENTS = 1.6e9
FEWEST_RUNS = 4

_MOST_RUNS = 200_000
_FIRST_LOOK = 32
_GROWTH = 1.5
_FIRST_SHARE = 1 / 16
_WELL_MEASURED = 1000

# What else a run costs, in events.
_PER_RUN = 100
_PER_OUTPUT = 1.0
_PER_AGENT = 0.6
_PER_EVENT_AT_HOME = 2.5
_PER_DOUBLING_OF_CITIES = 0.25
_LEAPS_PER_DAY = 100


def run_cost(rules: Rules, engine: str, events: float) -> float:
    """The work of one run in which `events` things happen."""
    rows = (rules.days + 1) * len(rules.cities)
    overhead = _PER_RUN + _PER_OUTPUT * rows * (len(rules.compartments) + len(rules.transitions))
    events *= 1 + _PER_DOUBLING_OF_CITIES * math.log2(len(rules.cities))
    if engine == "tau":
        return overhead + min(events, _LEAPS_PER_DAY * rows * len(rules.transitions))
    if engine == "abm":
        at_home = any(rule.at_home is not None for rule in rules.transitions)
        people = _PER_AGENT * int(rules.initial.sum())
        return overhead + people + events * (_PER_EVENT_AT_HOME if at_home else 1)
    return overhead + events


def affordable(expectation: Expectation, engine: str, events: float) -> int:
    """How many runs `events` pay for."""
    cost = run_cost(expectation.rules, engine, expectation.events)
    return min(_MOST_RUNS, int(events / cost))


def planned_looks(expectation: Expectation, engine: str, events: float) -> list[int]:
    """The numbers of runs after which the verdict is read.

    While runs are cheap the first look waits, until shares of runs are well measured and even a
    rare run that moved the whole population would have shown itself.
    """
    most = affordable(expectation, engine, events)
    thorough = surprise(expectation) * expectation.population / expectation.allowed.min()
    first = min(
        max(_WELL_MEASURED, thorough), affordable(expectation, engine, events * _FIRST_SHARE)
    )
    first = min(most, max(_FIRST_LOOK, first))
    steps = round(math.log(most / first, _GROWTH))
    return [*(_rounded(first * _GROWTH**step) for step in range(steps)), _rounded(most)]


def _rounded(runs: float) -> int:
    """Down to two significant digits."""
    unit = 10 ** max(0, len(str(int(runs))) - 2)
    return int(runs) // unit * unit
