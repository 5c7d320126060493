"""What a project knows about its places: their names, and which of them a user means."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from forecastkit.data.keys import SEPARATOR, place_of, readable
from forecastkit.errors import unknown
from forecastkit.store.project import Project

_CODE = re.compile(r"\S*\d\S*|[A-Z]{2,3}")


def place_names(project: Project, signals: Iterable[str]) -> dict[str, str]:
    """Gives a name to each series whose id is a code.

    The name is the longest alias, or else what the data had in a column such as `location_name`.
    """
    aliases, names, series = project.data.aliases(), dict[str, str](), set[str]()
    for ledger in filter(None, map(project.data.ledger, signals)):
        series.update(ledger.signal.locations)
        for column, own in ledger.labels.items():
            # A state's name on each of its counties' rows does not name the county.
            named = {place_of(each): text for each, text in own.items()}
            if "name" in column and 2 * len(set(named.values())) > len(named):
                names |= named
    worded = (each for each in sorted(aliases, key=len) if len(each) > len(aliases[each]))
    names |= {aliases[each]: each for each in worded if not each.isdecimal()}
    names = {code: name for code, name in names.items() if _CODE.fullmatch(code) and name != code}
    shared = Counter(names.values())
    names = {code: f"{x} ({code})" if shared[x] > 1 else x for code, x in names.items() if x}
    parts = (each.partition(SEPARATOR) for each in series | names.keys())
    return {
        readable(place + rest + group): readable(names[place] + rest + group)
        for place, rest, group in parts
        if place in names
    }


def chosen_series(
    wanted: Sequence[str], series: Sequence[str], names: Mapping[str, str], project: Project
) -> list[str]:
    """The series of the places that are `wanted`, by id, alias or name and in any case."""
    places = {place_of(each) for each in series}
    spellings = project.data.aliases() | {name: code for code, name in names.items()}
    spellings = {text: code for text, code in spellings.items() if code in places}
    spellings |= {each: each for each in sorted(places)}
    lower = {text.casefold(): code for text, code in spellings.items()}
    if strangers := [each for each in wanted if each.casefold() not in lower]:
        raise unknown("--location", strangers[0], spellings)
    codes = {spellings.get(each) or lower[each.casefold()] for each in wanted}
    return [each for each in series if place_of(each) in codes]
