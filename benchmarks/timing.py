"""Timing two things fairly on a noisy machine."""

from __future__ import annotations

import os
import statistics
import time
from collections.abc import Callable, Mapping


def use_one_core() -> None:
    """Pin this process, and any that it starts, to one core."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def interleaved(contenders: Mapping[str, Callable[[], float]], rounds: int = 5) -> dict[str, float]:
    """The median of each contender's own measure. They take turns, so all meet the same noise, and
    a first round that warms caches and compilers is thrown away."""
    laps = [{name: lap() for name, lap in contenders.items()} for _ in range(rounds + 1)]
    return {name: statistics.median(each[name] for each in laps[1:]) for name in contenders}
