"""What a paper's module hands to the auditor."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from comparison.audit.bench import Bench
from comparison.audit.claims import Claim
from comparison.audit.drawings import Drawing


@dataclass(frozen=True)
class Dossier:
    """The claims and figures of one model. `engine` is exact where that is quick enough.

    Only a model whose paper gives no population may be `resized`.
    """

    model: str
    engine: str
    claims: Sequence[Callable[[Bench], Claim]]
    drawings: Sequence[Callable[[Bench], Drawing]] = ()
    resized: bool = False


@dataclass(frozen=True)
class Paper:
    """`caveat` says what stands between the paper and our version of it."""

    name: str
    title: str
    caveat: str
    dossiers: Sequence[Dossier]
