"""Keep what a command says about a study to one screen."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from districts.notes import Level, Note, send_notes_to
from metapop.io.outputs.labels import stored_notes
from metapop.report.formats import format_count, format_list
from metapop.report.text import ShownText, print_text, wrap
from metapop.studies.runner import Finished

_LINES = 40
_MOST_WARNINGS = 4
_MOST_NOTICES = 3
_EARLY_LINES = 8  # of warnings, before it is known how long the briefing is


class Screen:
    """Prints a study's first warnings at once, and then its briefing and the notices that fit."""

    def __init__(self, verbose: bool) -> None:
        self._verbose = verbose
        self._given: list[Note] = []
        self._held: list[Note] = []

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Hear warnings. Those that `sum_up` did not count are given at the end, come what may."""
        try:
            with send_notes_to(self._hear):
                yield
        finally:
            for warning in self._held:
                print(warning, file=sys.stderr)

    def _hear(self, message: Note) -> None:
        if message.level != Level.WARNING or message in self._given + self._held:
            return
        if (
            self._verbose
            or not self._given
            or (not self._held and self._fits(message, _EARLY_LINES))
        ):
            self._give(message)
        else:
            self._held.append(message)

    def _fits(self, warning: Note, lines: int) -> bool:
        return len(self._given) < _MOST_WARNINGS and _lines([*self._given, warning]) <= lines

    def _give(self, warning: Note) -> None:
        print(warning, file=sys.stderr)
        self._given.append(warning)

    def sum_up(self, finished: Finished) -> None:
        if self._verbose:
            print_text(finished.describe())
            return
        text = finished.brief().for_terminal()
        stored = stored_notes(finished.results)
        held, self._held = self._held, []
        # Two lines are for the count, and for where the results are.
        room = _LINES - len(repr(ShownText(text)).splitlines()) - 2
        for warning in held:
            if warning not in stored or self._fits(warning, room):  # no page has the first kind
                self._give(warning)
        room -= _lines(self._given)
        notices = [wrap(str(one)) for one in stored if one.level == Level.NOTICE]
        shown = 0
        for notice in notices[:_MOST_NOTICES]:
            room -= len(notice.splitlines())
            if room < 0 and shown:
                break
            text.append(notice)
            shown += 1
        warnings = sum(one not in self._given for one in held)
        notes = sum(one.level != Level.WARNING for one in stored) - shown
        rest = [format_count(warnings, "more warning")] if warnings else []
        rest += [format_count(notes, "note")] if notes else []
        text.append(f"The page and --verbose have {format_list([*rest, 'all the tables'])}.")
        print_text(text)


def _lines(notes: list[Note]) -> int:
    return sum(len(wrap(str(one)).splitlines()) for one in notes)
