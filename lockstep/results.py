"""Finished runs, with labels."""

from __future__ import annotations

import os
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from comparison import measures
from epirules.scenario import Scenario, rules_of
from epirules.trajectories import FADE_OUT_COLUMNS, SWITCH_COLUMNS, Trajectories

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.figure import Figure

WHOLE_MAP = "all cities"
_DAILY = ("run", "day", "city")


class Runs:
    """What `lockstep.run` and `lockstep.open` return."""

    def __init__(
        self, scenario: Scenario, engine: str, seed: int | None, trajectories: Trajectories
    ) -> None:
        self.scenario = scenario
        self.engine = engine
        self.seed = seed
        self._rules = rules_of(scenario)
        self._runs = trajectories

    def __len__(self) -> int:
        return len(self._runs)

    def __repr__(self) -> str:
        return f"<Runs of {self.scenario.name}: {len(self):,} on {self.engine}, seed {self.seed}>"

    @cached_property
    def data(self) -> xr.Dataset:
        """People in each compartment, by run, day and city."""
        return self._dataset(_DAILY, _columns(self._rules.compartments, self._runs.counts))

    @cached_property
    def transitions(self) -> xr.Dataset:
        """How often each transition has fired so far. `.diff("day")` gives incidence."""
        names = [rule.name for rule in self._rules.transitions]
        return self._dataset(_DAILY, _columns(names, self._runs.fired))

    @cached_property
    def peaks(self) -> xr.Dataset:
        """The most `people` there ever were, between rows too, and the `day` when it first was."""
        arrays = {"people": self._runs.peaks, "day": self._runs.peak_days}
        return self._dataset(("run", "place", "of"), arrays)

    @cached_property
    def fade_outs(self) -> xr.Dataset:
        """When, and how often, each place lost its last infected person."""
        self._rules.require_infected("finding fade-outs")
        return self._dataset(("run", "place"), _columns(FADE_OUT_COLUMNS, self._runs.fade_outs))

    @cached_property
    def lockdowns(self) -> xr.Dataset:
        """When each lockdown was in force, which differs by run if it waits for a condition."""
        table = self._dataset(("run", "lockdown"), _columns(SWITCH_COLUMNS, self._runs.switches))
        daily = {"in_force": self._runs.in_force.astype(bool)}
        return table.assign(self._dataset(("run", "day", "lockdown"), daily))

    @cached_property
    def outcomes(self) -> pd.DataFrame:
        """The model's `[outcomes]`, with a row for each run."""
        import pandas as pd

        index = pd.RangeIndex(len(self), name="run")
        return pd.DataFrame(measures.outcomes(self._rules, self._runs), index=index)

    def evaluate(self, expression: str) -> xr.DataArray:
        """A derived quantity or any other expression, by run, day and city."""
        values = measures.daily_values(self._rules, self._runs, expression)
        return self._dataset(_DAILY, {"value": values})["value"].rename(expression)

    def to_pandas(self) -> pd.DataFrame:
        """The columns `run`, `day` and `city`, then one for each compartment."""
        return self.data.to_dataframe(dim_order=_DAILY).reset_index()

    def plot(self, compartments: Sequence[str] | None = None, *, city: str | None = None) -> Figure:
        """The mean and quantile bands over the ODE, for one city or summed over all."""
        from matplotlib import pyplot

        from lockstep.plots.curves import plot_runs

        return plot_runs(
            self.scenario, {self.engine: self._runs}, compartments, city, figure=pyplot.figure()
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the counts to a `.csv` file, or everything to a `.nc` file."""
        from lockstep.files import save_runs

        save_runs(self, Path(path))

    def _dataset(self, dims: tuple[str, ...], arrays: dict[str, Any]) -> xr.Dataset:
        import xarray as xr

        rules = self._rules
        labels = {
            "run": np.arange(len(self)),
            "day": np.arange(rules.days + 1),
            "city": list(rules.cities),
            "place": [*rules.cities, *([WHOLE_MAP] if len(rules.cities) > 1 else [])],
            "of": list(rules.tracked),
            "lockdown": np.array([period.name for period in rules.periods], dtype=str),
        }
        variables = {name: (dims, array) for name, array in arrays.items()}
        return xr.Dataset(variables, {dim: labels[dim] for dim in dims})


def trajectories_of(runs: Runs) -> Trajectories:
    """The arrays behind the labels. It is no part of the public interface."""
    return runs._runs


def _columns(names: Sequence[str], array: Any) -> dict[str, Any]:
    return {name: array[..., index] for index, name in enumerate(names)}
