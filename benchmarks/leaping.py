"""Leaping against exact simulation on every model of the catalogue, at its full size.

    python -m benchmarks.leaping [EXACT_RUNS]

The tests make the same comparison scaled down, where fewer events are leapt over.
"""

from __future__ import annotations

import sys

import numpy as np
from scipy import stats

import lockstep

SCENARIOS = (
    "confinement/one",
    "dv-lockdown/three",
    "dv-coupled/high",
    "regional/none",
    "smart-lockdown/long",
    "three-cities/30d-60",
    "commuting/one-city",
    "isolation/closed",
)


def figures(runs: lockstep.Runs) -> np.ndarray:
    """Every peak and every last count, with a row for each."""
    last = runs.data.isel(day=-1).to_dataarray().transpose("run", ...)
    return np.hstack(
        [each.to_numpy().reshape(len(runs), -1) for each in (runs.peaks.people, last)]
    ).T


def compare(name: str, count: int) -> None:
    scenario = lockstep.load(name)
    exact = lockstep.run(scenario, "gillespie", runs=count, seed=1)
    leapt = lockstep.run(scenario, "tau", runs=5 * count, seed=1)
    pairs = list(zip(figures(exact), figures(leapt), strict=True))
    least = min(stats.ks_2samp(*pair, method="asymp").pvalue for pair in pairs)
    faded = [(runs.fade_outs.fade_outs.isel(place=-1) > 0).sum().item() for runs in (exact, leapt)]
    table = [faded, [len(exact) - faded[0], len(leapt) - faded[1]]]
    print(
        f"{name:22} least of {len(pairs)} Kolmogorov-Smirnov p-values, times their number: "
        f"{min(1, least * len(pairs)):.2f}; faded out in {faded[0] / len(exact):.3f} and "
        f"{faded[1] / len(leapt):.3f} of runs (p = {stats.fisher_exact(table).pvalue:.2f})",
        flush=True,
    )


if __name__ == "__main__":
    for each in SCENARIOS:
        compare(each, int(sys.argv[1]) if len(sys.argv) > 1 else 200)
