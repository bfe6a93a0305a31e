"""Test and isolate, with Mesa agents: a positive test sends a person and their home indoors."""

from __future__ import annotations

import lockstep
from abm import EpidemicModel, Person
from lockstep import Transition

scenario = lockstep.Scenario(
    days=150,
    compartments=["S", "I", "Isolated", "R"],
    infected=["I", "Isolated"],
    parameters={"beta": 0.18, "tau": 0.08, "gamma": 0.125},
    initial={"S": 2980, "I": 20},
    transitions=[
        Transition("S", "I", rate="beta * I / N", at_home="tau * (I + 0.3 * Isolated)"),
        Transition("I", "R", rate="gamma"),
        Transition("Isolated", "R", rate="gamma"),
    ],
)


class Tested(Person):
    """Takes a test about once a week. One in five will not isolate."""

    def __init__(self, model: EpidemicModel) -> None:
        super().__init__(model)
        self.willing = self.random.random() < 0.8

    def step(self) -> None:
        if self.state == "I" and self.willing and self.random.random() < 1 / 7:
            self.state = "Isolated"
            for housemate in self.housemates:
                housemate.susceptibility = 0.5
                if housemate.state == "I":
                    housemate.state = "Isolated"

    def on_transition(self, source: str | None, target: str | None) -> None:
        if source == "Isolated":
            for housemate in self.housemates:
                housemate.susceptibility = 1.0


infected = {}
for policy, person in [("No testing", Person), ("Test and isolate", Tested)]:
    model = EpidemicModel(scenario, rng=1, person=person, record=True)
    model.run_model()
    cases = model.infections()
    infected[policy] = len(cases)
    print(
        f"{policy}: {len(cases):,} infected, {cases.at_home.mean():.0%} of them at home. "
        f"Secondary attack rate {model.household_attack_rates().secondary_attack_rate.mean():.0%}."
    )
