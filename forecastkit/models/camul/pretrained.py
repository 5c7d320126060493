"""Which pre-trained weights a round gets."""

from pathlib import Path

from forecastkit.data.periods import When
from forecastkit.errors import InputError, listed
from forecastkit.learning import shipped

NAME = "camul2"
"""The name of the shipped sets. Those of the earlier CAMul are called `camul`."""


def pretrained(choice: str, reference_date: When) -> shipped.Shipped:
    """The weights that the setting `weights` asks for."""
    sets = shipped.sets(NAME)
    if choice == "auto":
        found = shipped.shipped(NAME, reference_date)
    elif choice == "latest" or choice in sets:
        found = shipped.load(sets[list(sets)[-1] if choice == "latest" else choice])
    elif Path(choice).is_file():
        found = shipped.load(Path(choice))
    else:
        names = listed(["auto", "latest", *sets])
        raise InputError(
            f'weights: "{choice}" is neither a file nor a shipped set. Choose from {names}.'
        )
    assert found is not None, "the simulation-only weights serve any round"
    if found.description.get("network") != NAME:
        raise InputError(f"weights: {choice} is not CAMul's. Make it with the pre-training recipe.")
    return found


def foresight(label: str, newest: str, reference_date: When) -> list[str]:
    """A warning if the weights were trained on data that was released after the round."""
    if shipped.serves(newest, reference_date):
        return []
    return [
        f"The weights {label} learned from data up to {newest}, which this round could not have "
        "seen. Its scores may flatter the model."
    ]
