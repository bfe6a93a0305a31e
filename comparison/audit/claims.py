"""A claim with its checks, and the mark that follows from them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from comparison.audit.checks import Check
from comparison.engines import LABELS
from epirules.errors import listed

REPRODUCED = "reproduced"
FITTED = "fitted"
ODE_ONLY = "true of the ODE only"
NOT_REPRODUCED = "not reproduced"

MARKS = {
    REPRODUCED: "The ODE meets every criterion, and the runs refute none.",
    FITTED: "The same, but with values that we fitted to the paper, so it is no independent test.",
    ODE_ONLY: "The ODE meets every criterion, but most runs miss one: the 95% interval of the "
    "share of runs that meet it lies below one half.",
    NOT_REPRODUCED: "The ODE misses a criterion.",
}


@dataclass(frozen=True)
class Claim:
    """What a paper says, in our words, and `where`. The `remark` has no bearing on the mark."""

    name: str
    where: str
    statement: str
    checks: Sequence[Check]
    remark: str = ""


@dataclass(frozen=True)
class Finding:
    """A claim as tested on `model`. `fitted` names the fitted values that went into its figures."""

    claim: Claim
    model: str
    engine: str
    fitted: tuple[str, ...]

    @property
    def name(self) -> str:
        return f"{self.model}:{self.claim.name}"

    @property
    def mark(self) -> str:
        checks = self.claim.checks
        if not all(check.met for check in checks):
            return NOT_REPRODUCED
        if any(check.support and check.support.refutes for check in checks):
            return ODE_ONLY
        return FITTED if self.fitted else REPRODUCED

    @property
    def reason(self) -> str:
        """The mark's grounds, in a sentence or two."""
        checks = self.claim.checks
        missed = sum(not check.met for check in checks)
        runs = [check.support for check in checks if check.support]
        refuted, engine = sum(each.refutes for each in runs), LABELS[self.engine]
        said = [f"{_some(missed or len(checks), len(checks))} {'missed' if missed else 'met'}."]
        if refuted and not missed:
            said.append(f"{_some(refuted, len(checks))} missed in most runs ({engine}).")
        elif runs and not missed:
            agree = all(each.confirms for each in runs)
            said.append(
                f"Most runs ({engine}) agree."
                if agree
                else f"The runs ({engine}) leave open whether most agree."
            )
        if self.fitted:
            said.append(f"Fitted values are used: {listed(self.fitted)}.")
        return " ".join(said)


def _some(part: int, whole: int) -> str:
    if part == whole:
        return "The criterion is" if whole == 1 else "Every criterion is"
    return f"{part} of {whole} criteria {'is' if part == 1 else 'are'}"
