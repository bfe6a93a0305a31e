"""The ODE of a scenario, solved from one change of the schedule to the next."""

from __future__ import annotations

import numpy as np
from scipy.integrate import solve_ivp

from epirules.errors import InputError
from epirules.evaluation import Floats, evaluate
from epirules.flows import Regime
from epirules.rules import Rules
from epirules.scenario import Scenario, rules_of
from epirules.schedule import Period, Transfer
from epirules.trajectories import Trajectories


def solve(scenario: Scenario) -> Trajectories:
    """The scenario's ODE, as one run of float64 people."""
    rules = rules_of(scenario)
    if not all(period.is_dated for period in rules.periods):
        raise InputError(f"{rules.name}: the ODE takes only dated lockdowns.")
    result = Trajectories.blank(rules, 1, np.float64)
    result.fade_outs[..., :2] = result.switches[..., :2] = np.nan
    compartments = len(rules.compartments)
    state = np.zeros((len(rules.cities), compartments + len(rules.transitions)))
    state[:, :compartments] = rules.initial
    sums = np.array([np.isin(range(compartments), each) for each in rules.tracked.values()]).T

    def record(times: Floats, states: Floats) -> None:
        rows = times == np.floor(times)
        result.counts[0, times[rows].astype(int)] = states[rows, :, :compartments]
        result.fired[0, times[rows].astype(int)] = states[rows, :, compartments:]
        values = states[..., :compartments] @ sums
        if len(rules.cities) > 1:
            values = np.concatenate([values, values.sum(axis=1, keepdims=True)], axis=1)
        higher = values.max(axis=0) > result.peaks[0]
        result.peaks[0][higher] = values.max(axis=0)[higher]
        result.peak_days[0][higher] = times[values.argmax(axis=0)][higher]

    dates = {day for period in rules.periods for day in (period.start, period.end)}
    stops = sorted({0.0, float(rules.days), *(day for day in dates if day < rules.days)})
    for now, until in zip(stops, [*stops[1:], None], strict=True):
        record(np.array([now]), state[None])
        for period in rules.periods:
            if period.end == now:
                _move(state, period, period.at_end)
        for period in rules.periods:
            if period.start == now:
                _move(state, period, period.at_start)
        record(np.array([now]), state[None])
        if until is not None:
            regime = Regime(
                rules, [i for i, p in enumerate(rules.periods) if p.start <= now < p.end]
            )
            times = np.union1d(np.arange(np.ceil(now * 8), until * 8) / 8, [until])
            states = _integrate(rules, regime, state, now, times)
            record(times, states)
            state = states[-1].copy()
    days = np.arange(rules.days + 1)
    for index, period in enumerate(rules.periods):
        result.in_force[0, :, index] = (period.start <= days) & (days < period.end)
        if period.start <= rules.days:
            end = period.end if period.end <= rules.days else np.nan
            length = min(period.end, rules.days) - period.start
            result.switches[0, index] = period.start, end, 1, length
    return result


def _move(state: Floats, period: Period, transfers: tuple[Transfer, ...]) -> None:
    before = state[period.cities]
    for transfer in transfers:
        people = before[:, transfer.source] * transfer.overall[period.cities]
        state[period.cities, transfer.source] -= people
        state[period.cities, transfer.target] += people


def _integrate(rules: Rules, regime: Regime, state: Floats, now: float, times: Floats) -> Floats:
    from epirules.evaluation import evaluator

    compartments = len(rules.compartments)
    flows = [evaluator(rule.flow) for rule in rules.transitions]

    def derivative(time: float, flat: Floats) -> Floats:
        counts = flat.reshape(state.shape)[:, :compartments]
        scope = regime.scope(time, counts)
        change = np.zeros_like(state)
        for index, rule in enumerate(rules.transitions):
            flow = arriving = np.nan_to_num(flows[index](scope))
            change[:, compartments + index] = flow
            if rule.travels_by is not None:
                total = scope.link_sum[rule.travels_by]
                term = evaluate(rules.link_sums[rule.travels_by].term, scope)
                share = np.where(total != 0, flow / total, 0.0)
                arriving = term * (regime.matrices[rule.travels_by].T @ share)
            for compartment, people in rule.takes:
                change[:, compartment] -= people * flow
            for compartment, people in rule.gives:
                change[:, compartment] += people * arriving
        return change.ravel()

    with np.errstate(all="ignore"):
        path = solve_ivp(
            derivative, (now, times[-1]), state.ravel(), "LSODA", times, rtol=1e-9, atol=1e-18
        )
    return path.y.T.reshape(-1, *state.shape)
