"""Running a scenario, and opening runs that were saved."""

from __future__ import annotations

import os
from pathlib import Path

from comparison.arguments import chosen_seed
from comparison.engines import ENGINES, ODE
from comparison.ensemble import Ensemble
from epirules.errors import require_known
from epirules.scenario import Scenario
from lockstep.progress import progress_bar
from lockstep.results import Runs


def run(
    scenario: Scenario,
    engine: str = "gillespie",
    *,
    runs: int = 100,
    seed: int | None = None,
    workers: int | None = None,
    progress: bool | None = None,
) -> Runs:
    """Run the scenario on `ode`, `gillespie`, `tau` or `abm`.

    Run k depends only on the seed and k. With no seed, one is drawn and kept in the result. The
    ODE has one run and no seed. By default every core works, and a terminal shows progress.
    """
    require_known(engine, ENGINES, "engine")
    if engine == ODE:
        from deterministic.ode import solve

        return Runs(scenario, engine, None, solve(scenario))
    seed = chosen_seed(seed)
    with progress_bar(progress) as report:
        ensemble = Ensemble(scenario, engine, seed, workers=workers, progress=report)
        return Runs(scenario, engine, seed, ensemble.runs(runs))


def open(path: str | os.PathLike[str]) -> Runs:
    """Read runs that `Runs.save` wrote as NetCDF."""
    from lockstep.files.netcdf import read_runs

    return read_runs(Path(path))
