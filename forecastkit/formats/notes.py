"""Collects messages about how files were read, so that fifty similar files give one message."""

import logging
from collections import defaultdict

from forecastkit.doubts import DOUBT

log = logging.getLogger(__name__)

_REMEDY = "If the file is wrong, `forecastkit undo` takes it back."


class Notes:
    def __init__(self) -> None:
        self._subjects: dict[tuple[int, str], dict[str, None]] = defaultdict(dict)
        self._doubts: dict[str, list[tuple[str, str]]] = defaultdict(list)

    def info(self, subject: str, text: str) -> None:
        self._subjects[logging.INFO, text][subject] = None

    def warn(self, subject: str, text: str) -> None:
        self._subjects[logging.WARNING, text][subject] = None

    def alert(self, subject: str, text: str) -> None:
        """Notes a warning that is shown even with --quiet."""
        self._subjects[DOUBT, text][subject] = None

    def doubt(self, doubt: str, signal: str, reason: str) -> None:
        """Notes a possible fault in a release. Only the first signal's reason is shown."""
        self._doubts[doubt].append((signal, reason))

    def reason(self, doubt: str) -> str | None:
        """The first reason for a doubt of this kind, if there is one."""
        found = (own[0] for text, own in self._doubts.items() if text.endswith(doubt))
        return next((f"in {signal}, {reason}" for signal, reason in found), None)

    def emit(self) -> None:
        for (level, text), (first, *others) in self._subjects.items():
            more = f" and {len(others):,} more" if others else ""
            log.log(level, "%s%s: %s", first, more, text)
        for doubt, ((signal, reason), *alike) in sorted(self._doubts.items()):
            more = f" (and in {len(alike):,} more)" if alike else ""
            log.log(DOUBT, "%s: in %s, %s%s. %s", doubt, signal, reason, more, _REMEDY)
        self._subjects.clear()
        self._doubts.clear()
