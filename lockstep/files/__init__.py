"""Results on disk."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from epirules.writing import check_writable

if TYPE_CHECKING:
    from lockstep.results import Runs

RESULT_SUFFIXES = (".csv", ".nc")


def save_runs(runs: Runs, path: Path) -> None:
    check_writable(path, RESULT_SUFFIXES)
    if path.suffix.lower() == ".csv":
        from lockstep.files.csv import write_csv

        write_csv(runs, path)
    else:
        from lockstep.files.netcdf import write_runs

        write_runs(runs, path)
