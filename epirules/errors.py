"""Errors that a user can mend, and the wording they share."""

from __future__ import annotations

import difflib
import unicodedata
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

_LISTED_AT_MOST = 12
_QUOTED_AT_MOST = 80


class InputError(ValueError):
    """A model, file or argument is wrong. The message names the place and the mend."""


class RateError(InputError):
    """A rate became negative or non-finite during a run."""


class InputWarning(UserWarning):
    """Part of a file was left out, or was read in one of two possible ways."""


def note(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=2)


@contextmanager
def at(place: str, joiner: str = ": ") -> Iterator[None]:
    """Put `place` in front of any `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}{joiner}{error}") from None


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence offering the choice nearest to `word`, or else the choices."""
    options = list(choices)
    folded = {_fold(option): option for option in reversed(options)}
    if nearest := difflib.get_close_matches(_fold(word), folded, n=1):
        return f"Did you mean {folded[nearest[0]]!r}?"
    return f"Choose from {listed(options)}." if options else "None is defined."


def require_known(word: str, choices: Iterable[str], kind: str) -> None:
    """Refuse a `word` that is not one of `choices`."""
    options = list(choices)
    if word not in options:
        raise InputError(f"unknown {kind} {word!r}. {suggest(word, options)}")


def listed(names: Iterable[str]) -> str:
    """Names with commas between them, cut short when there are many."""
    every = list(names)
    hidden = len(every) - _LISTED_AT_MOST
    return ", ".join(every[:_LISTED_AT_MOST]) + (f" and {hidden} more" if hidden > 0 else "")


def quoted(text: str) -> str:
    """The user's text on one line in double quotes, cut short when it is long."""
    line = " ".join(text.split())
    return f'"{line}"' if len(line) <= _QUOTED_AT_MOST else f'"{line[:_QUOTED_AT_MOST]}..."'


def _fold(word: str) -> str:
    return unicodedata.normalize("NFKC", word).casefold()
