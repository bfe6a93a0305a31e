"""The command that makes a report again."""

from __future__ import annotations

import shlex

from typer import Context


def command_line(context: Context, seed: int | None) -> str:
    """The running command with every option that is not at its default, and the seed it used."""
    values = {**context.params, "seed": seed}
    words = context.command_path.split()
    for parameter in context.command.params:
        value = values.get(parameter.name or "")
        if value is None or value == parameter.default:
            continue
        flag = [] if parameter.param_type_name == "argument" else parameter.opts[:1]
        for each in value if isinstance(value, list | tuple) else [value]:
            words += flag if each is True else [*flag, str(each)]
    return shlex.join(words)
