"""Extinction: a million states, one in a billion, coverage, and branching against runs.

python -m benchmarks.extinction [million rare coverage branching]
"""

from __future__ import annotations

import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

import lockstep
from lockstep import City, Scenario, Transition

extinction = partial(lockstep.extinction, workers=1, progress=False)


def chain(initial: dict[str, int], rates: list[float], days: int, *, closed: bool) -> Scenario:
    """People pass through the compartments in order, and if `closed` return to the first."""
    names = list(initial)
    stated = [f"{rates[0]} * I / N", *rates[1:]]
    steps = zip(names, [*names[1:], names[0]], stated, strict=False)
    return Scenario(
        name="".join(names) + "S" * closed,
        days=days,
        compartments=names,
        infected=[name for name in names if name in "EI"],
        initial=initial,
        transitions=[Transition(source, target, rate=rate) for source, target, rate in steps],
    )


MILLIONS = [
    chain({"S": 1412, "I": 2, "R": 0}, [0.3, 0.1], 200, closed=False),
    chain({"S": 999_995, "I": 5}, [0.3, 0.2], 100, closed=True),
    chain({"S": 178, "E": 0, "I": 2, "R": 0}, [0.3, 0.2, 0.1], 200, closed=False),
    chain({"S": 1404, "I": 10, "R": 0}, [0.3, 0.1, 0.01], 200, closed=True),
    chain({"S": 170, "E": 0, "I": 10, "R": 0}, [0.3, 0.2, 0.1, 0.05], 200, closed=True),
]
RARE = [
    chain({"S": 60, "I": 60}, [0.4, 0.2], 100, closed=True),
    chain({"S": 50, "E": 20, "I": 30}, [0.5, 0.3, 0.2], 100, closed=True),
    chain({"S": 90, "E": 0, "I": 30, "R": 0}, [0.3, 0.2, 0.1, 0.1], 200, closed=True),
]


def _solved(scenario: Scenario) -> str:
    began = time.process_time()
    found = extinction(scenario, "exact")
    seconds = time.process_time() - began
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    return (
        f"{scenario.name}: {found.states:,} states in {seconds:.0f} s and {gigabytes:.2f} GB; "
        f"probability {found.probability:.6g}, mean time {found.mean_time}"
    )


def million() -> None:
    """Each in a process of its own, for its peak memory."""
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool:
        for line in pool.map(_solved, MILLIONS):
            print(line, flush=True)


def rare() -> None:
    for scenario in RARE:
        exact = extinction(scenario, "exact").probability
        extinction(scenario, "rare", runs=1, seed=0)  # compiles
        began = time.process_time()
        found = extinction(scenario, "rare", seed=1)
        print(
            f"{scenario.name}: exact {exact:.4g}, rare {found.probability:.4g}, relative standard "
            f"error {found.standard_error / found.probability:.1%}, "
            f"{time.process_time() - began:.1f} s",
            flush=True,
        )


def coverage(seeds: int = 100) -> None:
    for scenario in RARE[:2]:
        exact = extinction(scenario, "exact").probability
        found = [extinction(scenario, "rare", seed=seed) for seed in range(seeds)]
        covered = sum(each.interval[0] <= exact <= each.interval[1] for each in found)
        ratios = np.array([each.probability for each in found]) / exact
        print(
            f"{scenario.name}: {covered} of {seeds} intervals cover; estimate over exact is "
            f"{ratios.mean():.3f} +/- {ratios.std(ddof=1) / np.sqrt(seeds):.3f}",
            flush=True,
        )


def branching(runs: int = 20_000) -> None:
    """At full size, but only for long enough that every outbreak has ended or taken off."""
    regional = lockstep.load("regional/weak-1", days=25)
    peripheral, central = regional.cities
    seeded = [
        City(peripheral.name, peripheral.population, initial={"I": 1}),
        City(central.name, central.population, parameters=central.parameters),
    ]
    confinement = lockstep.load("confinement/none", days=90, values={"initial.E": 1})
    for scenario in (confinement, regional.replace(cities=seeded)):
        found = extinction(scenario, "simulate", runs=runs, seed=1)
        low, high = found.interval
        print(
            f"{scenario.name}: branching {extinction(scenario, 'branching').probability:.4f}, "
            f"simulated {found.probability:.4f} ({low:.4f} to {high:.4f})",
            flush=True,
        )


if __name__ == "__main__":
    studies = {study.__name__: study for study in (million, rare, coverage, branching)}
    for name in sys.argv[1:] or studies:
        studies[name]()
