"""Why an ensemble differs from the ODE. Each cause is named only if its own test shows it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import betaincinv

from comparison.ensemble import Progress
from comparison.verdict import budget
from comparison.verdict.band import ALPHA
from comparison.verdict.evidence import Evidence
from comparison.verdict.expectation import Expectation
from comparison.verdict.fates import NEVER
from comparison.verdict.figures import FINAL_SIZE, PEAK
from comparison.verdict.restarts import Split, split
from comparison.verdict.shares import Share, Yardstick, stands_out
from comparison.verdict.sizes import MakeEnsemble, Sizes
from comparison.verdict.wording import counted, number, percent
from deterministic.ode import lowest_infected

if TYPE_CHECKING:
    from comparison.verdict.outside.departure import Outside

_SHARE_FOR_EVEN_MIXING = 1 / 4
_MOST_WITH_EVEN_MIXING = 1000
_LARGER_BY = (16, 4)
# Shares of a gap.
_LEAST_LEFT, _LITTLE, _MUCH = 0.01, 0.1, 0.25


@dataclass(frozen=True)
class Cause:
    """`share` is how much of the gap it accounts for. `figures` are those behind the `sentence`."""

    name: str
    share: float
    sentence: str
    figures: dict[str, float | str | None]


@dataclass(frozen=True)
class _Remainder:
    """The gap, or what earlier causes have left of it, which is a `share` of the whole."""

    share: float = 1.0
    name: str = "the gap"

    def after(self, part: float) -> _Remainder:
        return _Remainder(self.share * max(_LEAST_LEFT, 1 - part), "the gap that remains")

    def spoken(self, part: float) -> str:
        """A measured share may pass 1, by noise or because another cause works the other way."""
        return f"{'all' if part >= 0.995 else f'about {percent(part)}'} of {self.name}"


class Inquiry:
    """Takes causes away one at a time, and goes on while a gap is left.

    Households come first, then the runs that died early, and then what happens to the others.
    """

    def __init__(self, make: MakeEnsemble, progress: Progress, events: float) -> None:
        self._make = make
        self._progress = progress
        self._events = events

    def causes(self, evidence: Evidence) -> list[Cause]:
        """The main one first."""
        return sorted(self._causes(evidence), key=lambda cause: -cause.share)

    def _causes(self, evidence: Evidence) -> list[Cause]:
        rules, whole = evidence.expectation.rules, _Remainder()
        if evidence.ensemble.engine != "abm" or not rules.has_household_rules:
            return list(self._by_chance(evidence, whole))
        found = None
        if all(rule.at_home is None for rule in rules.transitions):
            # Moves of whole homes are cleared if chance explains the runs, as it would any others.
            found = list(self._by_chance(evidence, whole))
            by_restarts = [cause for cause in found if cause.name != "finite-size"]
            if sum(cause.share for cause in by_restarts) > 1 - _LITTLE:
                return found
        mixed = self._evenly_mixed(evidence.expectation)
        homes = self._household_structure(evidence, mixed)
        if homes is None:
            return list(self._by_chance(evidence, whole)) if found is None else found
        if homes.share > 1 - _MUCH and not stands_out(mixed.expectation, mixed.moments):
            return [homes]
        return [homes, *self._by_chance(mixed, whole.after(homes.share))]

    def _by_chance(self, evidence: Evidence, gap: _Remainder) -> Iterator[Cause]:
        expectation, survivors = evidence.expectation, evidence.survivors
        if survivors is None:
            yield _early_extinction(evidence, 1.0, gap)
            return
        yardstick = Yardstick(expectation, evidence.moments)
        early = 1 - float(yardstick.from_ode(survivors.mean))
        if early >= _LITTLE:
            yield _early_extinction(evidence, early, gap)
            if early > 1 - _MUCH and not stands_out(expectation, survivors):
                return
            gap = gap.after(early)
        yardstick = Yardstick(expectation, survivors)
        parts, left = split(evidence, yardstick, self._progress), 1.0
        if parts.local_extinction.is_material:
            left -= parts.local_extinction.value
            yield _local_extinction(evidence, parts.local_extinction.value, gap)
        if parts.jitter.is_clear:
            left -= parts.jitter.value
            yield from _timing_jitter(evidence, parts, yardstick.place, gap)
        if left >= _MUCH or (left >= _LITTLE and parts.rest.is_clear):
            yield from self._finite_size(evidence, yardstick, left, gap)

    def _evenly_mixed(self, own: Expectation) -> Evidence:
        expectation = Expectation(own.scenario.with_even_mixing(), own.tolerance)
        runs = budget.affordable(expectation, "abm", self._events * _SHARE_FOR_EVEN_MIXING)
        mixed = Evidence(expectation, self._make(expectation.scenario, "abm"))
        mixed.extend_to(int(np.clip(runs, budget.FEWEST_RUNS, _MOST_WITH_EVEN_MIXING)))
        return mixed

    def _household_structure(self, evidence: Evidence, mixed: Evidence) -> Cause | None:
        yardstick = Yardstick(evidence.expectation, evidence.moments)
        share = yardstick.of_mean(evidence) - yardstick.of_mean(mixed)
        if not share.is_clear:
            # What happens after take-off is a smaller part, but is free of most of the noise.
            ours, theirs = (split(each, yardstick, self._progress) for each in (evidence, mixed))
            share = ours.rest - theirs.rest
        if not share.is_clear:
            return None
        sentence = (
            "Household structure: the ODE mixes housemates evenly. Switching household rules off "
            f"in {counted(mixed.runs)} of the agents removes {_Remainder().spoken(share.value)}."
        )
        figures: dict[str, float | str | None] = {"runs": mixed.runs}
        if mixed.expectation.rules.infected:
            both = (evidence, mixed)
            peaks, sizes = ([e.figures[name].mean() for e in both] for name in (PEAK, FINAL_SIZE))
            sentence += (
                f" In homes the mean peak is {number(peaks[0])} infected and the final size "
                f"{number(sizes[0])}; evenly mixed they are {number(peaks[1])} and "
                f"{number(sizes[1])}."
            )
            figures |= {"peak_evenly_mixed": peaks[1], "final_size_evenly_mixed": sizes[1]}
        return Cause("household-structure", share.value, sentence, figures)

    def _finite_size(
        self, evidence: Evidence, yardstick: Yardstick, left: float, gap: _Remainder
    ) -> Iterator[Cause]:
        sizes = Sizes(evidence.expectation, self._events)
        for factor in _LARGER_BY:
            larger = sizes.scaled(factor)
            if not (larger and (plan := sizes.plan(larger, evidence.ensemble.engine))):
                continue
            ensemble = self._make(larger.scenario, plan[0])
            remains = yardstick.of_scaled(ensemble, plan[1], larger.curves, factor)
            if remains.value < left / 2 and (Share(1.0) - remains).is_clear:
                kept = max(0.0, remains.value)
                sentence = (
                    f"Finite size: with {factor} times the people and the same ODE, the gap per "
                    f"person falls to {percent(kept)} of what it is here ({counted(plan[1])}). "
                    "Rates are not linear in the counts, so fluctuations shift the mean; this "
                    f"accounts for {gap.spoken(left)}."
                )
                figures = {"factor": factor, "remaining": kept, "runs": plan[1]}
                yield Cause("finite-size", gap.share * left, sentence, dict(figures))
            return


def model_mismatch(outside: Outside) -> Cause:
    """It is certain, and not a share of anything: the two curves are both deterministic."""
    assert outside.departure
    return Cause("model-mismatch", np.nan, outside.sentence, asdict(outside.departure))


def unexplained(causes: list[Cause]) -> str:
    """A sentence on what the causes leave, if that is much."""
    if not causes:
        return (
            "None of the tests explains this gap: not extinction, the timing of take-off, "
            "households or a larger population. More runs may show which it is."
        )
    left = 1 - sum(cause.share for cause in causes)
    return f"No test explains the other {percent(left)}." if left >= _MUCH else ""


def _early_extinction(evidence: Evidence, share: float, gap: _Remainder) -> Cause:
    died, runs = int(evidence.died_early.sum()), evidence.runs
    # Clopper and Pearson's interval.
    low = float(betaincinv(died, runs - died + 1, ALPHA / 2))
    high = float(betaincinv(died + 1, runs - died, 1 - ALPHA / 2)) if died < runs else 1.0
    sentence = (
        f"Early extinction: in {died:,} of {counted(runs)} ({percent(died / runs)}; 95% interval "
        f"{percent(low)} to {percent(high)}) the infection died out before it reached "
        f"{number(evidence.fates.take_off[-1])} people, which the ODE cannot do."
    )
    if died < runs:
        sentence += f" Leaving those runs out removes {gap.spoken(share)}."
    figures = {"runs": died, "probability": died / runs, "low": low, "high": high}
    return Cause("early-extinction", gap.share * share, sentence, dict(figures))


def _local_extinction(evidence: Evidence, share: float, gap: _Remainder) -> Cause:
    expectation, fates = evidence.expectation, evidence.fates
    cities = expectation.rules.cities
    lowest = lowest_infected(expectation.scenario)
    to_come = fates.to_come[:, : len(cities)]
    # The deepest trough is the one that the ODE climbs out of by the largest factor.
    climbs = np.where(lowest > 0, to_come / np.maximum(lowest, 1e-300), 0.0)
    days = climbs.argmax(axis=0)
    rebounds = to_come[days, np.arange(len(cities))]
    city = int((evidence.losses * rebounds).argmax())
    day, lost = int(days[city]), int(evidence.losses[city])
    survivors = evidence.runs - int(evidence.died_early.sum())
    where = f" in {cities[city]}" if len(cities) > 1 else ""
    has_fallen = fates.ode[:day, city].max(initial=0) >= max(1, 2 * lowest[day, city])
    sentence = (
        f"Local extinction: the ODE{where} {'falls to' if has_fallen else 'has'} "
        f"{number(lowest[day, city])} infected on day {day} and "
        f"{'rebounds' if has_fallen else 'grows'} to {number(rebounds[city])}, but {lost:,} of "
        f"{counted(survivors)}{' that took off' if survivors < evidence.runs else ''} were left "
        f"with nobody infected{' there' if where else ''}."
    )
    if others := np.count_nonzero(evidence.losses) - 1:
        sentence += f" Runs lost it in {others:,} other {'cities' if others > 1 else 'city'} too."
    sentence += f" Restarting the ODE after the loss removes {gap.spoken(share)}."
    figures = {"day": day, "trough": lowest[day, city], "rebound": rebounds[city], "runs": lost}
    return Cause("local-extinction", gap.share * share, sentence, {"city": cities[city], **figures})


def _timing_jitter(
    evidence: Evidence, parts: Split, place: int, gap: _Remainder
) -> Iterator[Cause]:
    expectation, fates = evidence.expectation, evidence.fates
    days = evidence.take_off_days[:, place]
    days = days[days != NEVER]
    if not len(days):
        return
    early, late = np.quantile(days, [0.05, 0.95], method="nearest").tolist()
    due = int(fates.take_off_days(expectation.curves[None])[0, place])
    where = f" in {expectation.places[place]}" if len(expectation.places) > 1 else ""
    sentence = (
        f"Timing jitter: nine in ten outbreaks reach {number(fates.take_off[place])} infected"
        f"{where} between days {early} and {late}, where the ODE does on day {due}, and their mean "
        "blurs the waves. Restarting the ODE from a run's own state on that day removes "
        f"{gap.spoken(parts.jitter.value)} ({counted(parts.restarted, 'restart')})."
    )
    figures = {"infected": fates.take_off[place], "early": early, "late": late, "ode_day": due}
    yield Cause("timing-jitter", gap.share * parts.jitter.value, sentence, figures)
