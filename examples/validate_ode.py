"""Check hand-written equations against the model that they are meant to be."""

from collections.abc import Sequence
from functools import partial

import lockstep
from lockstep import Lockdown, Scenario, Transition

scenario = Scenario(
    name="town",
    days=120,
    compartments=["S", "I", "R"],
    infected=["I"],
    parameters={"beta": 0.3, "gamma": 0.1},
    initial={"S": 9_800, "I": 200},
    transitions=[Transition("S", "I", rate="beta * I / N"), Transition("I", "R", rate="gamma")],
    lockdowns=[Lockdown(start=10, end=40, set={"beta": 0.08})],
)


def sir(t: float, y: Sequence[float], lockdown_starts: float = 10) -> list[float]:
    S, I, R = y
    beta = 0.08 if lockdown_starts <= t < 40 else 0.3
    infections, recoveries = beta * S * I / (S + I + R), 0.1 * I
    return [-infections, infections - recoveries, recoveries]


if __name__ == "__main__":
    for title, equations in [("As meant", sir), ("A week late", partial(sir, lockdown_starts=17))]:
        print(title)
        print(lockstep.compare(scenario, ["gillespie"], against=equations, seed=1), end="\n\n")
