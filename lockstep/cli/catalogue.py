"""`lockstep list` and `lockstep show`."""

from __future__ import annotations

import itertools
import sys
from typing import Annotated

from typer import Option

from epirules import catalogue
from epirules.errors import InputError
from lockstep.cli import options
from lockstep.cli.output import print_json


def list_scenarios(as_json: options.Json = False) -> None:
    """List the scenarios in the catalogue."""
    entries = catalogue.entries()
    if as_json:
        fields = ("name", "title", "description", "citation")
        print_json({"scenarios": [{f: getattr(entry, f) for f in fields} for entry in entries]})
        return
    width = max(len(entry.name) for entry in entries)
    for title, scenarios in itertools.groupby(entries, lambda entry: entry.title):
        print(title)
        for entry in scenarios:
            print(f"  {entry.name:{width}}  {entry.description}")


def show(
    source: options.Source,
    toml: Annotated[bool, Option("--toml", help="Print it as a model file to edit.")] = False,
    sbml: Annotated[bool, Option("--sbml", help="Print it as SBML.")] = False,
    days: options.Days = None,
    population: options.Population = None,
    settings: options.Settings = None,
    cities: options.Cities = None,
    commuting: options.Commuting = None,
    as_json: options.Json = False,
) -> None:
    """Show a scenario: its equations, its values and their origins, its lockdowns and R0."""
    if toml + sbml + as_json > 1:
        raise InputError("--toml, --sbml and --json each set the output. Choose one.")
    scenario = options.open_scenario(source, days, population, settings, cities, commuting)
    if toml or sbml:
        from lockstep.sbml import to_sbml

        # Both formats are UTF-8, whatever the terminal is.
        sys.stdout.buffer.write((scenario.to_toml() if toml else to_sbml(scenario)).encode())
        return
    from lockstep.cli.description import describe, print_description

    if as_json:
        print_json(describe(scenario))
    else:
        print_description(scenario)
