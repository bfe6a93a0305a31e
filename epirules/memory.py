"""Refusing, beforehand, work that the machine's memory cannot hold."""

from __future__ import annotations

import contextlib
import math
import os
from pathlib import Path

from epirules.errors import InputError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def require_memory(needed: float, what: str, remedy: str) -> None:
    if needed > 2**26 and needed > (there := _machine_memory()):
        raise InputError(
            f"{what} would need {needed / 1e9:,.1f} GB, and there are {there / 1e9:,.1f} GB. "
            + remedy
        )


def _machine_memory() -> float:
    known = [math.inf]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        known.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path in _CONTAINER_LIMITS:
        with contextlib.suppress(ValueError, OSError):
            known.append(int(Path(path).read_text()))
    return min(known)
