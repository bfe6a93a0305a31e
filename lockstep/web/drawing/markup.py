"""HTML and SVG in which the user's text can only ever be text."""

from __future__ import annotations

from markupsafe import Markup, escape


def tag(name: str, /, *children: str, **attributes: object) -> Markup:
    """Children are escaped unless they are `Markup`. `stroke_width` is `stroke-width`, and
    `class_` is `class`."""
    stated = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(_short(value))}"'
        for key, value in attributes.items()
    )
    return Markup(f"<{name}{stated}>{''.join(map(escape, children))}</{name}>")


def picture(width: float, height: float, label: str, *children: str) -> Markup:
    """An image that fills its panel and keeps its shape."""
    return tag(
        "svg", *children, viewBox=f"0 0 {width:.0f} {height:.0f}", role="img", aria_label=label
    )


def key(*entries: tuple[Markup, str]) -> Markup:
    """A line that explains marks, each drawn in a box of 22 by 14."""
    return Markup().join(
        tag("span", tag("svg", mark, viewBox="0 0 22 14", aria_hidden="true"), meaning)
        for mark, meaning in entries
    )


def _short(value: object) -> object:
    return f"{round(value, 2):g}" if isinstance(value, float) else value
