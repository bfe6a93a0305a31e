"""Lockstep's counts beside other simulators, on one core, with daily output.

    python -m benchmarks.peers [sir] [village] [ring] [leaping]

Each line ends with a figure from both sides, to show that they ran the same model. Setting up and
compiling are left out for everyone.
"""

from __future__ import annotations

import os
import sys
from collections.abc import Callable
from pathlib import Path

import networkx as nx
import numpy as np

import lockstep
from benchmarks import models
from benchmarks.timing import interleaved, seconds, use_one_core
from lockstep.sbml import to_sbml

# Makes that many runs, and gives one figure for each.
Runner = Callable[[int], np.ndarray]


def ours(scenario: lockstep.Scenario, engine: str = "gillespie") -> Runner:
    def final_size(runs: int) -> np.ndarray:
        result = lockstep.run(scenario, engine, runs=runs, seed=1, workers=1, progress=False)
        return result.data.R.isel(day=-1).sum("city").to_numpy()

    return final_size


def race(title: str, mine: tuple[Runner, int], peer: str, theirs: tuple[Runner, int]) -> None:
    figures: dict[str, float] = {}

    def lap(name: str, runner: Runner, runs: int) -> Callable[[], float]:
        return lambda: runs / seconds(lambda: figures.update({name: runner(runs).mean()}))

    speed = interleaved({"Lockstep": lap("Lockstep", *mine), peer: lap(peer, *theirs)})
    print(
        f"{title}: {speed['Lockstep']:,.1f} runs/s against {peer}'s {speed[peer]:,.1f}, "
        f"{speed['Lockstep'] / speed[peer]:.1f} times. Mean final size "
        f"{figures['Lockstep']:,.1f} and {figures[peer]:,.1f}.",
        flush=True,
    )


def sir() -> None:
    import rebop

    system = rebop.Gillespie()
    system.add_reaction(0.3 / 100_000, ["S", "I"], ["I", "I"])
    system.add_reaction(0.1, ["I"], ["R"])

    def theirs(runs: int) -> np.ndarray:
        start = {"S": 99_900, "I": 100}
        return np.array([system.run(start, 200, 200, rng=k).R.values[-1] for k in range(runs)])

    race("SIR of 100,000", (ours(models.sir(99_900, 100)), 200), "rebop", (theirs, 200))


def village() -> None:
    import roadrunner

    scenario = models.sir(199, 1)
    # Mass action with a plain constant, as someone who wrote the SBML by hand would have it.
    reactions = [
        lockstep.Transition("S", "I", flow="0.0015 * S * I"),
        lockstep.Transition("I", "R", flow="0.1 * I"),
    ]
    runner = roadrunner.RoadRunner(to_sbml(scenario.replace(transitions=reactions)))
    runner.integrator = "gillespie"
    runner.integrator.seed, runner.integrator.variable_step_size = 1, False
    runner.timeCourseSelections = ["time", "S", "I", "R"]

    def theirs(runs: int) -> np.ndarray:
        sizes = []
        for _ in range(runs):
            runner.reset()
            sizes.append(runner.simulate(0, 200, 201)[-1, 3])
        return np.array(sizes)

    race("SIR of 200", (ours(scenario), 10_000), "libRoadRunner", (theirs, 10_000))


def ring() -> None:
    import rebop

    system, start = rebop.Gillespie(), {f"S{town}": 2000 for town in range(100)}
    for town in range(100):
        for offset, rate in [(0, 0.25), (-1, 0.025), (1, 0.025)]:
            source = f"I{(town + offset) % 100}"
            system.add_reaction(rate / 2000, [f"S{town}", source], [f"I{town}", source])
        system.add_reaction(0.1, [f"I{town}"], [f"R{town}"])
    start |= {"S0": 1980, "I0": 20}

    def theirs(runs: int) -> np.ndarray:
        results = [system.run(start, 300, 300, rng=k, sparse=True) for k in range(runs)]
        return np.array([sum(r[f"R{town}"].values[-1] for town in range(100)) for r in results])

    scenario = models.towns(nx.cycle_graph(100))
    race("Ring of 100 towns", (ours(scenario), 60), "rebop", (theirs, 4))


def leaping() -> None:
    import gillespy2

    # GillesPy2 builds its solver with scons, which is installed beside this interpreter.
    os.environ["PATH"] += os.pathsep + str(Path(sys.executable).parent)
    people = 3_285_874
    system = gillespy2.Model()
    for name, count in {"S": people - 100, "E": 0, "I": 100, "R": 0}.items():
        system.add_species(gillespy2.Species(name, count, mode="discrete"))
    for name, takes, gives, rate in [
        ("infection", {"S": 1, "I": 1}, {"E": 1, "I": 1}, 0.3 / people),
        ("onset", {"E": 1}, {"I": 1}, 0.2),
        ("recovery", {"I": 1}, {"R": 1}, 0.1),
    ]:
        constant = system.add_parameter(gillespy2.Parameter(f"k_{name}", rate))
        system.add_reaction(gillespy2.Reaction(name, takes, gives, rate=constant))
    system.timespan(np.arange(366.0))
    solver, peaks = gillespy2.TauLeapingCSolver(model=system), []

    def theirs(runs: int) -> np.ndarray:
        results = solver.run(number_of_trajectories=runs, seed=1)
        peaks[:] = [each["I"].max() for each in results]
        return np.array([each["R"][-1] for each in results])

    scenario = models.seir(people - 100, 100)
    race("SEIR by leaping", (ours(scenario, "tau"), 2000), "GillesPy2", (theirs, 200))
    ode, leapt = (
        lockstep.run(scenario, engine, runs=2000, seed=1).peaks.people.sel(of="I").mean().item()
        for engine in ("ode", "tau")
    )
    print(
        f"  Mean peak against the ODE's: {leapt / ode - 1:+.3%} and {np.mean(peaks) / ode - 1:+.3%}"
    )


if __name__ == "__main__":
    use_one_core()
    workloads = {each.__name__: each for each in (sir, village, ring, leaping)}
    for name in sys.argv[1:] or workloads:
        workloads[name]()
