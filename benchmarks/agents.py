"""Lockstep's agents beside other agent simulators, on one core, and their memory.

    python -m benchmarks.agents [speed] [memory]

100,000 people in homes of three also mix at large, for 100 days. The peers step by whole days and
Covasim has its own course of disease, so the epidemics are alike in size and not identical.
Lockstep's time includes making its people and homes. The peers' times leave that out.
"""

from __future__ import annotations

import itertools
import math
import resource
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

import lockstep
from benchmarks import models
from benchmarks.timing import interleaved, seconds, use_one_core

PEOPLE, SEEDS, DAYS = 100_000, 100, 100
BETA, TAU, GAMMA, CONTACTS = 0.3, 0.1, 0.1, 10

# Sets a run up, and gives the work to time and the share infected once that is done.
Contender = Callable[[], tuple[Callable[[], object], Callable[[], float]]]


def in_homes(people: int, sizes: list[float] | None = None) -> lockstep.Scenario:
    return models.sir(people - SEEDS, SEEDS, DAYS).replace(
        households={"sizes": sizes} if sizes else {},
        transitions=[
            lockstep.Transition("S", "I", rate=f"{BETA} * I / N", at_home=f"{TAU} * I"),
            lockstep.Transition("I", "R", rate=GAMMA),
        ],
    )


def housemate_pairs() -> tuple[np.ndarray, np.ndarray]:
    first = np.arange(0, PEOPLE - 2, 3)
    pairs = [(first + a, first + b) for a, b in itertools.combinations(range(3), 2)]
    return np.concatenate([a for a, _ in pairs]), np.concatenate([b for _, b in pairs])


def ours() -> tuple[Callable[[], object], Callable[[], float]]:
    scenario, done = in_homes(PEOPLE, [0, 0, 1]), []
    return (
        lambda: done.append(lockstep.run(scenario, "abm", runs=1, seed=1, progress=False)),
        lambda: 1 - done[0].data.S.isel(day=-1).item() / PEOPLE,
    )


def starsim() -> tuple[Callable[[], object], Callable[[], float]]:
    import starsim as ss

    class Homes(ss.Network):
        def step(self) -> None:
            """Homes do not change."""

    first, second = housemate_pairs()
    homes = Homes(p1=ss.uids(first), p2=ss.uids(second), beta=np.ones(len(first)), name="homes")
    disease = ss.SIR(
        beta={"homes": ss.perday(TAU), "randomnet": ss.perday(BETA / CONTACTS)},
        init_prev=SEEDS / PEOPLE,
        dur_inf=ss.expon(scale=ss.days(1 / GAMMA)),
        p_death=0,
    )
    networks = [homes, ss.RandomNet(n_contacts=CONTACTS)]
    sim = ss.Sim(
        n_agents=PEOPLE,
        diseases=disease,
        networks=networks,
        dur=ss.days(DAYS),
        dt=ss.days(1),
        verbose=0,
    )
    sim.init()
    return sim.run, lambda: 1 - sim.results.sir.n_susceptible[-1] / PEOPLE


def covasim() -> tuple[Callable[[], object], Callable[[], float]]:
    import covasim as cv

    sim = cv.Sim(
        pop_size=PEOPLE,
        pop_infected=SEEDS,
        n_days=DAYS,
        contacts={"a": CONTACTS},
        beta=0.06,
        use_waning=False,
        verbose=0,
    )
    sim.initialize()
    first, second = housemate_pairs()
    homes = cv.Layer(p1=first, p2=second, beta=np.full(len(first), 3.0), label="h")
    sim.people.contacts.add_layer(h=homes)
    sim.reset_layer_pars()
    sim.initialize()
    return sim.run, lambda: sim.results["cum_infections"][-1] / PEOPLE


def epiworld() -> tuple[Callable[[], object], Callable[[], float]]:
    from epiworldpy import epimodels

    draw, (first, second) = np.random.default_rng(1), housemate_pairs()
    strangers = draw.integers(PEOPLE, size=(2, PEOPLE * CONTACTS // 2))
    ties = np.unique(np.sort(np.hstack([[first, second], strangers]), axis=0), axis=1)
    ties = ties[:, ties[0] != ties[1]]
    model = epimodels.ModelSIR("infection", SEEDS / PEOPLE, (BETA + 2 * TAU) / 12, GAMMA)
    model.agents_from_edgelist(*ties.tolist(), PEOPLE, False)
    model.verbose_off()
    return (
        lambda: model.run(DAYS, 1),
        lambda: np.mean(np.array(model.get_agents_states()) != 0),
    )


def plain_mesa() -> tuple[Callable[[], object], Callable[[], float]]:
    import mesa

    class Resident(mesa.Agent):
        state = "S"

        def step(self) -> None:
            if self.state == "S":
                hazard = self.model.force + TAU * self.model.ill_at_home[self.unique_id // 3]
                if self.random.random() < -math.expm1(-hazard):
                    self.state = "I"
            elif self.state == "I" and self.random.random() < GAMMA:
                self.state = "R"

    class Town(mesa.Model):
        def step(self) -> None:
            homes = [each.unique_id // 3 for each in self.agents if each.state == "I"]
            self.ill_at_home = np.bincount(homes, minlength=PEOPLE // 3 + 1).tolist()
            self.force = BETA * len(homes) / PEOPLE
            self.agents.do("step")

    town = Town(rng=1)
    for resident in town.random.sample(list(Resident.create_agents(town, PEOPLE)), SEEDS):
        resident.state = "I"
    return (
        lambda: [town.step() for _ in range(DAYS)],
        lambda: np.mean([each.state != "S" for each in town.agents]),
    )


def speed() -> None:
    contenders: dict[str, Contender] = {
        "Lockstep": ours,
        "Starsim": starsim,
        "Covasim": covasim,
        "epiworldpy": epiworld,
        "plain Mesa": plain_mesa,
    }
    infected = {}

    def lap(name: str) -> Callable[[], float]:
        def agent_days_per_second() -> float:
            work, share = contenders[name]()
            taken = seconds(work)
            infected[name] = share()
            return PEOPLE * DAYS / taken

        return agent_days_per_second

    speeds = interleaved({name: lap(name) for name in contenders})
    for name, rate in speeds.items():
        print(
            f"{name}: {rate / 1e6:.1f} million agent-days/s, {infected[name]:.0%} infected; "
            f"Lockstep is {speeds['Lockstep'] / rate:.1f} times as fast"
        )


def bytes_per_person(people: int) -> float:
    """The rise in this process's peak resident memory over a whole run."""

    def peak() -> int:
        unit = 1 if sys.platform == "darwin" else 1024
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit

    lockstep.run(in_homes(1000), "abm", runs=1)
    before = peak()
    lockstep.run(in_homes(people), "abm", runs=1, seed=1)
    return (peak() - before) / people


def memory() -> None:
    lockstep.run(in_homes(1000), "abm", runs=1)  # so that no child's peak is the compiler's
    for people in (3_300_000, 33_000_000):
        with ProcessPoolExecutor(1, mp_context=get_context("forkserver")) as fresh:
            used = fresh.submit(bytes_per_person, people).result()
        print(f"{people:,} people: {used:.1f} bytes each")


if __name__ == "__main__":
    use_one_core()
    parts = {each.__name__: each for each in (memory, speed)}
    for part in sys.argv[1:] or parts:
        parts[part]()
