"""Counts as CSV: `run,day,city`, then a column for each compartment."""

from __future__ import annotations

import csv
from pathlib import Path
from typing import TextIO

from epirules.scenario import rules_of
from epirules.tables import spreadsheet_safe
from epirules.writing import replacing
from lockstep.results import Runs, trajectories_of


def write_csv(runs: Runs, path: Path) -> None:
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        write_rows(runs, file)


def write_rows(runs: Runs, file: TextIO) -> None:
    rules = rules_of(runs.scenario)
    cities = [spreadsheet_safe(city) for city in rules.cities]
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(["run", "day", "city", *rules.compartments])
    for run, days in enumerate(trajectories_of(runs).counts):
        for day, rows in enumerate(days.tolist()):
            writer.writerows([run, day, city, *row] for city, row in zip(cities, rows, strict=True))
