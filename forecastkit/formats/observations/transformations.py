"""What `--derive` asks for each signal: one transformation for all, the codes in a FRED-MD file,
or those that a small table lists."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from forecastkit.data.periods import Unit
from forecastkit.data.transforms import TRANSFORMS
from forecastkit.errors import InputError, listed
from forecastkit.formats import names
from forecastkit.formats.observations.releases import Release
from forecastkit.formats.tables.reading import read_table
from forecastkit.formats.tables.sources import Source
from forecastkit.formats.tables.table import Column, Table

OWN_CODES = "codes"
_NAMES = (*names.SERIES, "fred", "fred_mnemonic", *names.SIGNAL, "name", "id")
_UNITS: dict[str, Unit] = {
    "d": "day",
    "w": "week",
    "m": "month",
    "q": "quarter",
    "a": "year",
    "y": "year",
}
_CHOICES = ", ".join(TRANSFORMS)


@dataclass(frozen=True)
class Transformations:
    given: str | None = None
    """The flag's value."""
    by_signal: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, Unit] = field(default_factory=dict)

    @classmethod
    def parse(cls, given: str | None) -> "Transformations":
        if given is None or given == OWN_CODES or given in TRANSFORMS:
            return cls(given)
        if not Path(given).exists():
            raise InputError(
                f'--derive: "{given}" is neither a transformation nor a file. Choose from '
                f"{_CHOICES}, pass `{OWN_CODES}` to use the data file's own codes, or name a table "
                "of transformations."
            )
        table = read_table(Source.read(given))
        how = _formula_column(table)
        formulas = [_formula(text) for text in how.text()]
        signals = (table.find(*_NAMES) or table.columns[0]).ids()
        by_signal: dict[str, str] = {}
        for row, (signal, formula) in enumerate(zip(signals, formulas, strict=True)):
            if formula not in TRANSFORMS:
                raise how.fault(row, f"is not a transformation. Choose from {_CHOICES}.")
            if by_signal.setdefault(signal, formula) != formula:
                raise how.fault(row, f'is a second transformation for "{signal}". Keep one.')
        frequency = table.find("frequency", "freq")
        letters = zip(signals, frequency.text(str.lower) if frequency else (), strict=False)
        return cls(given, by_signal, {s: _UNITS[f[:1]] for s, f in letters if f[:1] in _UNITS})

    def applied(self, releases: Sequence[Release]) -> list[Release]:
        """The releases, each with its transformation."""
        if self.given is None or self.given in TRANSFORMS:
            return [replace(each, derive=self.given) for each in releases]
        formulas = [self._of(each) for each in releases]
        pairs = list(zip(releases, formulas, strict=True))
        if lacking := [each for each, formula in pairs if formula not in TRANSFORMS]:
            signals = listed(dict.fromkeys(each.signal for each in lacking))
            if self.given == OWN_CODES:
                raise InputError(
                    f"{lacking[0].file} has no transformation code for {signals} under its header. "
                    "Give --derive a table of them, or choose other columns with --value."
                )
            raise InputError(
                f"{self.given} has no row for {signals}. Add one, with `lin` to keep the levels."
            )
        return [
            replace(each, derive=formula, unit=each.unit or self.units.get(each.signal))
            for each, formula in pairs
        ]

    def _of(self, release: Release) -> str | None:
        if self.given == OWN_CODES:
            return release.code and _formula(release.code)
        folded = {name.casefold(): formula for name, formula in self.by_signal.items()}
        return self.by_signal.get(release.signal) or folded.get(release.signal.casefold())


def _formula_column(table: Table) -> Column:
    found = table.find(*names.TRANSFORMATION, "units")
    if found is None:
        raise InputError(
            f'{table.name} has no column "transformation". Give it a header such as '
            "series,transformation."
        )
    return found


def _formula(text: str) -> str:
    return text.lower().removesuffix(".0")
