"""Upper and lower bounds on every rate, over a window of time.

Events are proposed at the upper bounds and thinned to the true rates. Totals sit in a tree whose
nodes are always added afresh from their children, so rounding cannot build up in them.
"""

from __future__ import annotations

import numpy as np

from epirules.limits import EVENTS_PER_DAY
from gillespie.native.compiler import inlined, kernel
from gillespie.native.intrinsics import call
from gillespie.native.structs import FloatVector
from gillespie.network import exact_sums, pass_on, recount, redraw_brackets, update_terms
from gillespie.state import BAD_RATE, MAYBE_NEGATIVE, RUNNING, SURE, UNBOUNDED, Run
from gillespie.tally import mark_stale

# In days. Interval bounds can dip below zero where the rate does not, however short the window, so
# the search for a negative rate stops sooner than the search for a finite bound.
_SHORTEST_TO_FIND_NEGATIVE = 2.0**-10
SHORTEST_WINDOW = 2.0**-32
_TOLERABLE_WASTE = 0.2


@kernel
def check_rates(run: Run, city: int, rates: FloatVector) -> None:
    for transition in range(run.transitions):
        if not 0.0 <= rates[transition] < EVENTS_PER_DAY and run.status == RUNNING:
            run.status, run.bad_value = BAD_RATE, rates[transition]
            run.culprit[0], run.culprit[1] = city, transition


@kernel
def exact_rates(run: Run, city: int, parameters: FloatVector) -> FloatVector:
    """The city's rates now. A bad one sets the status."""
    call(run.rates, run, city, run.time, parameters, exact_sums(run, city), run.bounds.rate)
    check_rates(run, city, run.bounds.rate)
    return run.bounds.rate


@kernel
def _mend_bounds(run: Run, city: int) -> None:
    """Make doubtful bounds usable. If a narrower window would do better, the caller asks again."""
    bounds = run.bounds
    rates = exact_rates(run, city, run.parameters[city])
    for transition in range(run.transitions):
        if not bounds.low[transition] >= 0.0:
            bounds.low[transition] = 0.0
            bounds.doubt = max(bounds.doubt, MAYBE_NEGATIVE)
        if not 0.0 <= bounds.high[transition] < EVENTS_PER_DAY:
            bounds.high[transition] = rates[transition] if run.status == RUNNING else 0.0
            bounds.doubt = UNBOUNDED


@inlined
def _evaluate_bounds(
    run: Run, city: int, parameters: FloatVector, low: FloatVector, high: FloatVector
) -> None:
    call(run.rate_bounds, run, city, run.bounds.opened, run.bounds.closes, parameters, low, high)


@kernel
def _cover_usual_rates(run: Run, city: int) -> None:
    bounds = run.bounds
    _evaluate_bounds(run, city, run.usual_parameters[city], bounds.spare[0], bounds.spare[1])
    for transition in range(run.transitions):
        bounds.low[transition] = np.minimum(bounds.low[transition], bounds.spare[0, transition])
        bounds.high[transition] = np.maximum(bounds.high[transition], bounds.spare[1, transition])


@inlined
def _stack(run: Run, city: int) -> bool:
    """Lay the bounds end to end, and say whether all are sound."""
    bounds = run.bounds
    total, sound = 0.0, True
    for transition in range(run.transitions):
        low, high = bounds.low[transition], bounds.high[transition]
        sound &= (low >= 0.0) & (high < EVENTS_PER_DAY)
        total += bounds.weight[city, transition] * high
        bounds.edges[city, transition + 1] = total
        bounds.floors[city, transition] = low
    return sound


@inlined
def update_bounds(run: Run, city: int) -> None:
    bounds = run.bounds
    _evaluate_bounds(run, city, run.parameters[city], bounds.low, bounds.high)
    if bounds.mixes_usual_rates:
        _cover_usual_rates(run, city)
    if not _stack(run, city):
        _mend_bounds(run, city)
        _stack(run, city)
    # A leaf is a cap with room to spare, so most events leave the tree alone.
    total, node = bounds.edges[city, run.transitions], bounds.leaves + city
    if (total > bounds.tree[node]) | (total * (1.0 + 2.0 * bounds.headroom) < bounds.tree[node]):
        bounds.tree[node] = total * (1.0 + bounds.headroom)
        while node > 1:
            node >>= 1
            bounds.tree[node] = bounds.tree[2 * node] + bounds.tree[2 * node + 1]


@kernel
def rebound(run: Run, city: int) -> None:
    """`update_bounds`, for callers off the path of every event."""
    update_bounds(run, city)


@kernel
def _tell_neighbours(run: Run, city: int) -> None:
    network = run.network
    first, last = network.first[city], network.first[city + 1]
    # A hub that would otherwise speak more often than once in `degree` events widens its bracket.
    hasty = last - first > 16 and run.events - network.shown_at[city] < last - first
    redraw_brackets(run, city, hasty)
    for link in range(first, last):
        pass_on(run, link)
        rebound(run, network.far[link])


@inlined
def after_change(run: Run, city: int) -> None:
    """Bring the bounds up to date with a change of the city's counts."""
    if run.network.sums and not update_terms(run, city):
        _tell_neighbours(run, city)
    update_bounds(run, city)


@kernel
def mark_all_stale(run: Run) -> None:
    for city in range(run.cities):
        mark_stale(run, city)


@kernel
def refresh(run: Run) -> None:
    """Work out afresh the bounds of every stale city and of its neighbours."""
    bounds, network = run.bounds, run.network
    changed, beside_changed = 1, 2
    if network.sums:
        for city in range(run.cities):
            if bounds.stale[city] == changed:
                update_terms(run, city)
                redraw_brackets(run, city, False)
                for link in range(network.first[city], network.first[city + 1]):
                    if not bounds.stale[network.far[link]]:
                        bounds.stale[network.far[link]] = beside_changed
    for city in range(run.cities):
        if bounds.stale[city]:
            recount(run, city)
            rebound(run, city)
            bounds.stale[city] = 0
    bounds.any_stale = 0


@kernel
def can_do_better(run: Run) -> bool:
    """Whether exact sums or a shorter window might remove the doubt."""
    bounds = run.bounds
    if bounds.doubt == SURE:
        return False
    shortest = SHORTEST_WINDOW if bounds.doubt == UNBOUNDED else _SHORTEST_TO_FIND_NEGATIVE
    if run.varies_in_time and run.until - bounds.opened > shortest:
        return True
    return run.network.sums > 0 and not run.network.tight


@kernel
def _is_wasteful(run: Run) -> bool:
    """Whether the window would reject more events than a new window costs."""
    low = high = 0.0
    for city in range(run.cities):
        high += run.bounds.edges[city, run.transitions]
        for transition in range(run.transitions):
            low += run.bounds.weight[city, transition] * run.bounds.floors[city, transition]
    length, cost = run.until - run.time, 4 * run.cities + run.network.first[run.cities]
    return high - low > max(_TOLERABLE_WASTE * high, cost / length) and length > SHORTEST_WINDOW


@kernel
def bound_until(run: Run, until: float) -> None:
    bounds = run.bounds
    run.until = until
    bounds.opened, bounds.closes = run.time, max(run.time, np.nextafter(until, 0.0))
    if run.varies_in_time or bounds.doubt != SURE:
        mark_all_stale(run)
    bounds.doubt = SURE
    if bounds.any_stale:
        refresh(run)


@kernel
def open_window(run: Run, stop: float) -> None:
    """Choose `run.until`, at or before `stop`, and bound every rate from now until then."""
    bounds = run.bounds
    length = 2.0 * bounds.last_length
    while True:
        bound_until(run, min(stop, run.time + length))
        improvable = can_do_better(run)
        if run.status != RUNNING or not (improvable or (run.varies_in_time and _is_wasteful(run))):
            break
        if improvable and run.network.sums and not run.network.tight:
            run.network.tight = 1
        else:
            length = 0.5 * (run.until - run.time)
    bounds.last_length = min(length, run.days)


@kernel
def new_day(run: Run) -> None:
    """Undo what was tightened or widened for the needs of the day before."""
    network = run.network
    if network.sums:
        for city in range(run.cities):
            if network.tight or network.widened[city]:
                mark_stale(run, city)
        network.tight = 0


@kernel
def reset_bounds(run: Run) -> None:
    bounds = run.bounds
    bounds.last_length, bounds.doubt, run.network.tight = run.days, SURE, 0
    for node in range(2 * bounds.leaves):
        bounds.tree[node] = 0.0
    mark_all_stale(run)
