"""Which pre-trained weights a round gets."""

from pathlib import Path

from forecastkit.data.periods import When
from forecastkit.errors import InputError, listed
from forecastkit.learning import shipped

NAME = "camul2"
"""The name of the shipped sets. Those of the earlier CAMul are called `camul`."""


def pretrained(choice: str, reference_date: When) -> tuple[shipped.Shipped, list[str]]:
    """The weights that the setting `weights` asks for, and a warning if they have seen the round's
    future (time rule 9)."""
    sets = shipped.sets(NAME)
    if choice == "auto":
        found = shipped.shipped(NAME, reference_date)
    elif choice == "latest" or choice in sets:
        found = shipped.load(sets[list(sets)[-1] if choice == "latest" else choice])
    elif Path(choice).is_file():
        found = shipped.load(Path(choice))
    else:
        names = listed(["auto", "latest", *sets])
        raise InputError(f'weights: "{choice}" is no file and no shipped set. Choose from {names}.')
    assert found is not None, "the simulation-only weights serve any round"
    if found.description.get("network") != NAME:
        raise InputError(f"weights: {choice} is not CAMul's. Make it with the pre-training recipe.")
    if shipped.serves(found.newest, reference_date):
        return found, []
    return found, [
        f"The weights {found.label} learned from data up to {found.newest}, which this round "
        "could not have seen. Its scores may flatter the model."
    ]
