"""Compartments against time: ensembles as a mean with bands, and the ODE over them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from comparison.engines import LABELS, ODE
from deterministic.ode import solve
from epirules.errors import at, require_known
from epirules.evaluation import Floats
from epirules.scenario import Scenario, rules_of
from epirules.trajectories import Trajectories
from lockstep.plots import style

QUANTILES = (0.05, 0.25, 0.75, 0.95)


def plot_runs(
    scenario: Scenario,
    by_engine: Mapping[str, Trajectories],
    compartments: Sequence[str] | None = None,
    city: str | None = None,
    *,
    title: str | None = None,
    figure: Figure | None = None,
) -> Figure:
    """A panel for each compartment, in one city or summed over all. The ODE is always drawn."""
    rules = rules_of(scenario)
    names = [compartments] if isinstance(compartments, str) else compartments or rules.compartments
    with at(rules.name):
        columns = [rules.names.compartment(name) for name in names]
        if city is not None:
            require_known(city, rules.cities, "city")
    place = None if city is None else rules.cities.index(city)
    ensembles = {engine: runs for engine, runs in by_engine.items() if engine != ODE}
    ode = by_engine[ODE] if ODE in by_engine else solve(scenario)

    def people(runs: Trajectories, column: int) -> Floats:
        counts = runs.counts[..., column]
        return counts.sum(axis=-1) if place is None else counts[..., place]

    where = city or (f"{len(rules.cities):,} cities together" if len(rules.cities) > 1 else "")
    heading = title or f"{scenario.name}, {scenario.population:,} people"
    figure, panels = style.panels(len(columns), f"{heading}: {where}" if where else heading, figure)
    for axes, name, column in zip(panels, names, columns, strict=True):
        for engine, runs in ensembles.items():
            draw_ensemble(axes, people(runs, column), LABELS[engine], style.ENGINE_COLOURS[engine])
        draw_ode(axes, people(ode, column)[0])
        style.shade_lockdowns(axes, rules, next(iter(ensembles.values()), ode), place)
        style.label_days_and_people(axes, rules.days)
        axes.set_title(style.described(scenario, name), fontsize="medium")
    style.add_legend(figure)
    return figure


def draw_ensemble(axes: Axes, people: Floats, label: str, colour: str) -> None:
    """`people` is `[run, day]`."""
    quantiles = np.quantile(people, QUANTILES, axis=0)
    draw_bands(axes, people.mean(axis=0), quantiles, len(people), label, colour)


def draw_bands(
    axes: Axes, mean: Floats, quantiles: Floats, runs: int, label: str, colour: str
) -> None:
    """`quantiles` has a row for each of `QUANTILES`."""
    days = np.arange(len(mean))
    what = f"mean of {runs:,} runs" if runs > 1 else "one run"
    axes.plot(days, mean, color=colour, linewidth=1.6, label=f"{label}, {what}")
    if runs > 1:
        lowest, low, high, highest = quantiles
        band = f"{label}, middle 50% and 90%"
        axes.fill_between(days, lowest, highest, color=colour, alpha=0.16, linewidth=0)
        axes.fill_between(days, low, high, color=colour, alpha=0.24, linewidth=0, label=band)


def draw_ode(axes: Axes, people: Floats, label: str = LABELS[ODE]) -> None:
    axes.plot(people, color=style.BLACK, linestyle="--", linewidth=1.2, label=label)
