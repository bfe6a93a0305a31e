"""Keeping the run from getting ahead of the screen."""

from __future__ import annotations

import threading
from collections.abc import Callable

import solara

_PATIENCE_SECONDS = 1.0


class Pace:
    """Without it a slow browser falls ever further behind, and a pause or a lockdown comes many
    days after the one that the user saw."""

    def __init__(self) -> None:
        self.sent = self._shown = 0
        self._news = threading.Condition()

    def note_shown(self, day: int) -> None:
        with self._news:
            self._shown = day
            self._news.notify_all()

    def wait_for_the_screen(self) -> None:
        with self._news:
            self._news.wait_for(lambda: self.sent - self._shown <= 1, _PATIENCE_SECONDS)


@solara.component_vue("receipt.vue")
def Receipt(day: int, event_shown: Callable[[int], None]) -> None:
    """It shows nothing, and reports each day that reaches the browser."""
