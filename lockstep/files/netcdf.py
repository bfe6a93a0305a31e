"""Runs as NetCDF. The root holds `Runs.data`, and the group `details` holds the rest."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import xarray as xr

from epirules.modelfile import parse_model
from epirules.trajectories import Trajectories
from epirules.writing import replacing
from lockstep import __version__
from lockstep.results import Runs, trajectories_of

FORMAT = 1
_DIMENSIONS = {
    "fired": ("run", "day", "city", "transition"),
    "peaks": ("run", "place", "of"),
    "peak_days": ("run", "place", "of"),
    "fade_outs": ("run", "place", "fade_out_column"),
    "in_force": ("run", "day", "lockdown"),
    "switches": ("run", "lockdown", "switch_column"),
    "homes": ("run", "counted_by_home"),
}


def write_runs(runs: Runs, path: Path) -> None:
    root = runs.data.assign_attrs(
        lockstep_format=FORMAT,
        lockstep_version=__version__,
        scenario=runs.scenario.to_toml(),
        engine=runs.engine,
        seed="" if runs.seed is None else str(runs.seed),
    )
    arrays = trajectories_of(runs).arrays()
    details = xr.Dataset({name: (dims, arrays[name]) for name, dims in _DIMENSIONS.items()})
    with replacing(path) as draft:
        root.to_netcdf(draft, engine="h5netcdf")
        details.to_netcdf(draft, mode="a", group="details", engine="h5netcdf")


def read_runs(path: Path) -> Runs:
    root = xr.load_dataset(path, engine="h5netcdf")
    details = xr.load_dataset(path, engine="h5netcdf", group="details")
    scenario = parse_model(root.attrs["scenario"], path.name)
    counts = np.stack([root[name].to_numpy() for name in scenario.compartments], axis=-1)
    rest = {name: details[name].to_numpy() for name in _DIMENSIONS}
    seed = int(root.attrs["seed"]) if root.attrs["seed"] else None
    return Runs(scenario, root.attrs["engine"], seed, Trajectories(counts=counts, **rest))
