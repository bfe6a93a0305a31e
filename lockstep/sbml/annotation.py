"""What SBML has no place for: how many days to run, and who is infected."""

from __future__ import annotations

from collections.abc import Iterable

from epirules.errors import InputError
from lockstep.sbml.mathml import Element

_NAMESPACE = "urn:lockstep-epi:scenario:1"


def annotate(model: Element, days: int, infected: Iterable[str]) -> None:
    model.setAnnotation(
        f'<scenario xmlns="{_NAMESPACE}" days="{days}" infected="{" ".join(infected)}"/>'
    )


def read_annotation(model: Element) -> tuple[int | None, list[str]]:
    annotation = model.getAnnotation()
    children = map(annotation.getChild, range(annotation.getNumChildren())) if annotation else ()
    for child in children:
        if child.getURI() == _NAMESPACE:
            days = child.getAttrValue("days")
            if not (days.isdecimal() and len(days) < 10):
                raise InputError(f"its annotation gives {days!r:.40} days. Give a whole number.")
            return int(days), child.getAttrValue("infected").split()
    return None, []
