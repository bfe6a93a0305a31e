"""Exact simulation (Gillespie 1977), with thinning where rates are known only within bounds."""

from __future__ import annotations

from epirules.scenario import Scenario
from gillespie.emit.one_city import one_city_loop
from gillespie.engine import CompiledEngine
from gillespie.events import fire_events
from gillespie.native.compiler import generated


class ExactSimulator(CompiledEngine):
    name = "gillespie"

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        run = self.run
        if run.cities > 1 or run.varies_in_time:
            self._keep_bounds()
            run.fire = run.fire_carefully = fire_events.address
        if run.cities == 1:
            run.fire = generated(one_city_loop(self.rules)).address
