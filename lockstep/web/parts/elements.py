"""What the panels and the form are built from."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import solara
from markupsafe import Markup

from lockstep.web.session import Session, State


def use_state_of(session: Session) -> State:
    """The session's state. The component is drawn again whenever it changes, except by a step."""
    _, set_token = solara.use_state(None)

    def listen() -> Callable[[], None]:
        def redraw() -> None:
            set_token(object())

        session.listeners.append(redraw)
        if session.state is not state:
            redraw()
        return lambda: session.listeners.remove(redraw)

    state = session.state
    solara.use_effect(listen, [session])
    return state


def box(*classes: str, tag: str = "div", **attributes: str) -> Any:
    return solara.v.Html(tag=tag, class_=" ".join(classes), attributes=attributes, children=[])


def text(words: str, *classes: str, tag: str = "div") -> None:
    solara.v.Html(tag=tag, class_=" ".join(classes), children=[words])


def drawn(markup: Markup, *classes: str) -> None:
    solara.HTML(unsafe_innerHTML=str(Markup.escape(markup)), classes=list(classes))


@solara.component_vue("field.vue")
def Field(
    label: str,
    value: str,
    event_entered: Callable[[str], None],
    symbol: str = "",
    placeholder: str = "",
    slider: bool = False,
    refused: bool = False,
) -> None:
    """A labelled box, or a slider of percentages, that reports once an entry is complete."""


@solara.component_vue("choice.vue")
def Choice(
    label: str,
    value: str,
    groups: Sequence[Mapping[str, Any]],
    event_chosen: Callable[[str], None],
) -> None:
    """`groups` have a `heading`, and `options` with a `name` and a `label`."""


@solara.component_vue("legend.vue")
def Legend(rows: Sequence[Mapping[str, Any]], event_toggled: Callable[[int], None]) -> None:
    """`rows` are the fields of a `Series`, with `people` and `is_plotted`."""
