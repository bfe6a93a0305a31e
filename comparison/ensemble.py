"""Many runs of one scenario, on threads. Kernels release the GIL, so threads use every core."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait

import numpy as np

from comparison.arguments import chosen_workers, whole
from comparison.engines import LABELS, make_simulator
from epirules.rules import Rules
from epirules.scenario import Scenario, rules_of
from epirules.trajectories import Simulator, Trajectories

# Called on the caller's thread with what is under way, how much is done, and how much there is.
# It may raise to stop the work.
Progress = Callable[[str, int, int], None]

_BATCH_BYTES = 32 * 2**20
_CHUNK_SECONDS = 0.02
_REPORT_SECONDS = 0.1


class Ensemble:
    """The endless sequence of runs that a scenario, an engine and a seed define."""

    def __init__(
        self,
        scenario: Scenario,
        engine: str,
        seed: int,
        *,
        workers: int | None = None,
        progress: Progress | None = None,
    ) -> None:
        self.scenario = scenario
        self.rules = rules_of(scenario)
        self.engine = engine
        self.seed = whole(seed, "seed", lowest=0)
        self._workers = chosen_workers(workers)
        self._progress = progress
        self._simulators = [make_simulator(scenario, engine)]

    def runs(self, count: int, first: int = 0) -> Trajectories:
        """The runs numbered from `first`, all in memory."""
        into = Trajectories.blank(self.rules, whole(count, "runs"))
        self._fill(into, first, 0, count)
        return into

    def batches(self, count: int, first: int = 0) -> Iterator[Trajectories]:
        """The same runs, in order, a few tens of megabytes at a time."""
        size = max(self._workers, _BATCH_BYTES // bytes_per_run(self.rules))
        for done in range(0, whole(count, "runs"), size):
            into = Trajectories.blank(self.rules, min(size, count - done))
            self._fill(into, first + done, done, count)
            yield into

    def _fill(self, into: Trajectories, first: int, done_before: int, total: int) -> None:
        threads = min(self._workers, len(into))
        while len(self._simulators) < threads:
            self._simulators.append(make_simulator(self.scenario, self.engine))
        job = _Job(into, self.seed, first, threads)
        with ThreadPoolExecutor(threads) as pool:
            try:
                pending = {pool.submit(job.work, each) for each in self._simulators[:threads]}
                while pending:
                    pending = wait(pending, _REPORT_SECONDS).not_done
                    if self._progress:
                        self._progress(f"{LABELS[self.engine]} runs", done_before + job.done, total)
            finally:
                job.abandon_from = 0
        if job.errors:
            raise job.errors[min(job.errors)]


def bytes_per_run(rules: Rules) -> int:
    layout = Trajectories.layout(rules).values()
    return sum(math.prod(shape) * np.dtype(kind).itemsize for shape, kind in layout)


class _AbandonedError(Exception):
    pass


class _Job:
    """Hands out chunks of runs. After an error only earlier chunks go on, so the error that is
    reported is that of the first bad run, however many threads there are."""

    def __init__(self, into: Trajectories, seed: int, first: int, threads: int) -> None:
        self._into, self._seed, self._first, self._threads = into, seed, first, threads
        self._lock = threading.Lock()
        self._handed_out = 0
        self.done = 0
        self.abandon_from = len(into)
        self.errors: dict[int, Exception] = {}

    def work(self, simulator: Simulator) -> None:
        size = 1
        while (chunk := self._next_chunk(size)).start < self.abandon_from:
            began = time.perf_counter()
            self._simulate(simulator, chunk)
            size = size * 4 if time.perf_counter() - began < _CHUNK_SECONDS else max(1, size // 2)

    def _next_chunk(self, size: int) -> range:
        with self._lock:
            start, left = self._handed_out, len(self._into) - self._handed_out
            self._handed_out += min(size, math.ceil(left / self._threads))
            return range(start, self._handed_out)

    def _simulate(self, simulator: Simulator, chunk: range) -> None:
        def pause() -> None:
            if chunk.start >= self.abandon_from:
                raise _AbandonedError

        try:
            rows = self._into[chunk.start : chunk.stop]
            simulator.simulate(rows, self._seed, self._first + chunk.start, pause)
        except _AbandonedError:
            return
        except Exception as error:
            with self._lock:
                self.errors[chunk.start] = error
                self.abandon_from = min(self.abandon_from, chunk.start)
            return
        with self._lock:
            self.done += len(chunk)
