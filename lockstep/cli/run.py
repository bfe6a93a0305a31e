"""`lockstep run`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from comparison.engines import ENGINES, LABELS, ODE
from lockstep.cli import options
from lockstep.cli.output import note, print_json, print_table

if TYPE_CHECKING:
    from lockstep.results import Runs


def run(
    source: options.Source,
    engine: Annotated[str, Option("--engine", help=" | ".join(ENGINES))] = "gillespie",
    out: Annotated[
        Path | None, Option("--out", metavar="FILE", help="Save the runs, as .csv or .nc.")
    ] = None,
    plot: options.Plot = None,
    runs: Annotated[int, Option("--runs", help="How many runs.")] = 100,
    seed: options.Seed = None,
    workers: options.Workers = None,
    days: options.Days = None,
    population: options.Population = None,
    settings: options.Settings = None,
    cities: options.Cities = None,
    commuting: options.Commuting = None,
    as_json: options.Json = False,
) -> None:
    """Run a scenario on one engine, and print its peaks and final counts."""
    from epirules.writing import check_writable
    from lockstep.api import running
    from lockstep.files import RESULT_SUFFIXES
    from lockstep.results import trajectories_of

    scenario = options.open_scenario(source, days, population, settings, cities, commuting)
    if out is not None:
        check_writable(out, RESULT_SUFFIXES)
    options.check_plot_path(plot)
    result = running.run(scenario, engine, runs=runs, seed=seed, workers=workers)
    if seed is None and result.seed is not None:
        note(f"Drew the seed {result.seed}. Repeat these runs with --seed {result.seed}.")
    if out is not None:
        result.save(out)
        note(f"Wrote {out}")
    if plot is not None:
        from lockstep.plots.curves import plot_runs
        from lockstep.plots.style import save_figure

        save_figure(plot_runs(scenario, {engine: trajectories_of(result)}), plot)
        note(f"Wrote {plot}")
    (print_json if as_json else _print_digest)(_digest(result))


def _digest(result: Runs) -> dict[str, Any]:
    """Means over the runs, for the whole map."""
    import numpy as np

    from comparison.measures import outcomes
    from epirules.scenario import rules_of
    from lockstep.results import trajectories_of

    rules, runs = rules_of(result.scenario), trajectories_of(result)
    last = runs.counts[:, -1].sum(axis=1).mean(axis=0)
    peaks, peak_days = runs.peaks[:, -1].mean(axis=0), runs.peak_days[:, -1].mean(axis=0)
    defined = {title: each[np.isfinite(each)] for title, each in outcomes(rules, runs).items()}
    return {
        "scenario": rules.name,
        "engine": result.engine,
        "runs": len(result),
        "seed": result.seed,
        "days": rules.days,
        "population": result.scenario.population,
        "compartments": {
            name: {"peak": peaks[index], "peak_day": peak_days[index], "final": last[index]}
            for index, name in enumerate(rules.compartments)
        },
        "outcomes": {
            title: each.mean() if len(each) else np.nan for title, each in defined.items()
        },
    }


def _print_digest(digest: dict[str, Any]) -> None:
    how = LABELS[digest["engine"]]
    if digest["engine"] != ODE:
        how += f", mean of {digest['runs']:,} runs with seed {digest['seed']}"
    print(f"{digest['scenario']}, {digest['population']:,} people: {how}\n")
    print_table(
        ["compartment", "peak", "peak day", f"day {digest['days']}"],
        ([name, *figures.values()] for name, figures in digest["compartments"].items()),
    )
    if digest["outcomes"]:
        print()
        print_table(["outcome", "value"], digest["outcomes"].items())
