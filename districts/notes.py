"""The one way to tell a user what was assumed, left out or may mislead.

Code calls `note`, `notice` or `warn` wherever it learns something. A study gathers them with
`collect_notes`, and stores them in its results.
"""

import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from enum import StrEnum
from typing import NamedTuple


class Level(StrEnum):
    NOTE = "note"  # routine: an assumption, a source, or something left out on request
    NOTICE = "notice"  # a note that something of the user's is left out, replaced or has no effect
    WARNING = "warning"  # the numbers may not mean what the user takes them to


class Note(NamedTuple):
    text: str
    level: Level = Level.NOTE

    def __str__(self) -> str:
        return f"{'Warning' if self.level == Level.WARNING else 'Note'}: {self.text}"


class MetapopWarning(UserWarning):
    """How a warning reaches a Python program."""


def _warn_in_python(message: Note) -> None:
    if message.level == Level.WARNING:
        warnings.warn(message.text, MetapopWarning, stacklevel=1)


Listener = Callable[[Note], None]
_listener: ContextVar[Listener] = ContextVar("listener", default=_warn_in_python)


def note(text: str) -> None:
    """Tell the user of an assumption, or of where something comes from."""
    _listener.get()(Note(text))


def notice(text: str) -> None:
    """Tell the user, ahead of other notes, that something of theirs was not used as it stood."""
    _listener.get()(Note(text, Level.NOTICE))


def warn(text: str) -> None:
    """Tell the user that the numbers may mislead."""
    _listener.get()(Note(text, Level.WARNING))


def repeat_notes(notes: Iterable[Note]) -> None:
    """Tell the user of notes that were gathered earlier."""
    for message in notes:
        _listener.get()(message)


@contextmanager
def send_notes_to(listener: Listener) -> Iterator[None]:
    """Give the notes that arise inside the block to a function, and to nothing else."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def collect_notes(pass_on: bool = True) -> Iterator[list[Note]]:
    """Gather the notes that arise inside the block into a list, each once.

    Args:
        pass_on: Whether whoever was listening before the block hears them too.
    """
    notes: list[Note] = []
    outer = _listener.get()

    def keep(message: Note) -> None:
        if str(message) not in map(str, notes):  # a held notice comes again as a plain note
            notes.append(message)
            if pass_on:
                outer(message)

    with send_notes_to(keep):
        yield notes


def note_texts(notes: Iterable[Note], level: Level = Level.NOTE) -> tuple[str, ...]:
    """Return the texts of the notes of one level. Notices count among the notes."""
    levels = (level, Level.NOTICE) if level == Level.NOTE else (level,)
    return tuple(one.text for one in notes if one.level in levels)


@contextmanager
def hold_notes() -> Iterator[list[str]]:
    """Gather the texts of the block's notes into a list, which is filled when the block ends.

    It is for objects that carry their own notes, such as flows and surveys.
    Warnings and notices also reach the caller then, even if the block fails.
    """
    texts: list[str] = []
    try:
        with collect_notes(pass_on=False) as notes:
            yield texts
    finally:
        texts.extend(note_texts(notes))
        repeat_notes(one for one in notes if one.level != Level.NOTE)
