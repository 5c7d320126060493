"""What can go wrong, named for the situation. A message says where, what, and what to do."""

from collections.abc import Collection, Iterable, Sequence
from difflib import get_close_matches
from typing import Any


class ForecastkitError(Exception):
    """The base of every error that is caused by the input or the data, and not by a bug."""

    exit_code = 1


class InputError(ForecastkitError):
    """A file, option or setting cannot be used as given."""

    exit_code = 2


class DamagedProjectError(InputError):
    """A stored file cannot be read, or is in a newer format."""


class DamagedFileError(DamagedProjectError):
    """A stored file cannot be read. A store that knows a better remedy may give that."""

    def __init__(self, path: object, reason: str, remedy: str | None = None) -> None:
        super().__init__(path, reason, remedy)
        self.path, self.reason = path, reason
        self._remedy = remedy or (
            "Restore it from a backup, or delete it and repeat the command that made it."
        )

    def __str__(self) -> str:
        return f"{self.path} is damaged ({self.reason}). {self._remedy}"


class PullError(ForecastkitError):
    """Some sources could not be pulled. `done` has the table of those that were."""

    def __init__(self, failures: Sequence[tuple[str, ForecastkitError]], done: Any) -> None:
        super().__init__(failures, done)
        self.failures, self.done = failures, done
        self.exit_code = max(error.exit_code for _, error in failures)

    def __str__(self) -> str:
        return "\n".join(f"{source} was not pulled: {error}" for source, error in self.failures)


class NotEnoughDataError(ForecastkitError):
    """Too little had been released to do what was asked."""

    exit_code = 3


class StaleDataError(NotEnoughDataError):
    """The newest data is older than the configured limit."""


class ProjectBusyError(ForecastkitError):
    """Another job held the project for longer than this one would wait."""

    exit_code = 4


def listed(items: Iterable[object], most: int = 8) -> str:
    """The first few items, for a message."""
    names = [str(item) for item in items]
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def check_choice(kind: str, given: str | None, choices: Collection[str]) -> None:
    """Refuses an option that is given, and is not among the choices."""
    if given is not None and given not in choices:
        raise unknown(kind, given, choices)


def unknown(kind: str, name: str, choices: Iterable[str]) -> InputError:
    """The error for a name that is not among the choices."""
    choices = list(choices)
    close = get_close_matches(name, choices, n=1)
    hint = f' Did you mean "{close[0]}"?' if close else ""
    known = f" Choose from: {listed(choices, 30)}." if choices else " There are none yet."
    return InputError(f'unknown {kind} "{name}".{hint}{known}')
