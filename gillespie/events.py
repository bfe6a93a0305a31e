"""The exact event loop for any map: pick the city, then the transition, then thin."""

from __future__ import annotations

from gillespie.bounds import after_change, can_do_better, exact_rates
from gillespie.lockdowns import watched_may_be_due
from gillespie.native.compiler import Native, inlined, kernel
from gillespie.native.intrinsics import select
from gillespie.network import destination
from gillespie.sampling import exponential, uniform
from gillespie.state import RUNNING, SURE, Run
from gillespie.tally import apply_effect, note_fade_outs


@inlined
def wait(run: Run, total: float) -> bool:
    """Go to the next proposal at rate `total`, or else to the end of the window."""
    if total > 0.0:
        time = run.time + exponential(run.stream) / total
        if time < run.until:
            run.time = time
            run.events += 1
            return True
    run.time = run.until
    return False


@inlined
def locate(run: Run, mark: float) -> tuple[int, int, float]:
    """The city and transition whose upper bound holds `mark`, and how far into that bound it is.

    In a city's spare room, the transition is one past the last.
    """
    bounds = run.bounds
    node = 1
    while node < bounds.leaves:
        left = bounds.tree[2 * node]
        node = 2 * node + (mark >= left)
        mark = select(mark >= left, mark - left, mark)
    city = node - bounds.leaves
    if city >= run.cities:  # rounding has carried the mark past the last leaf
        return 0, run.transitions, 0.0
    transition = 0
    for edge in range(1, run.transitions + 1):
        transition += mark >= bounds.edges[city, edge]
    return city, transition, mark - bounds.edges[city, transition]


@inlined
def is_real(run: Run, city: int, transition: int, depth: float) -> bool:
    """Whether a proposal `depth` into its upper bound lies under the true rate."""
    if depth < run.bounds.floors[city, transition]:
        return True
    return depth < exact_rates(run, city, run.parameters[city])[transition]


@kernel
def _travel(run: Run, city: int, transition: int, far: int) -> None:
    apply_effect(run, city, run.transitions + transition)
    apply_effect(run, far, 2 * run.transitions + transition)
    note_fade_outs(run, far)
    after_change(run, far)
    if watched_may_be_due(run, far):
        run.until = run.time


@inlined
def happen(run: Run, city: int, transition: int, far: int) -> None:
    """Count one event. If the schedule may have to act, the window closes."""
    run.tally.fired[city, transition] += 1
    if far == city:
        apply_effect(run, city, transition)
    else:
        _travel(run, city, transition, far)
    note_fade_outs(run, city)
    after_change(run, city)
    if watched_may_be_due(run, city):
        run.until = run.time


@inlined
def goes_on(run: Run) -> bool:
    if run.bounds.doubt != SURE and can_do_better(run):
        run.until = run.time
    return run.time < run.until and run.events < run.pause_at and run.status == RUNNING


@Native
def fire_events(run: Run) -> float:
    while goes_on(run) and wait(run, run.bounds.tree[1]):
        city, transition, depth = locate(run, uniform(run.stream) * run.bounds.tree[1])
        if transition < run.transitions and is_real(run, city, transition, depth):
            happen(run, city, transition, destination(run, city, transition))
    return 0.0
