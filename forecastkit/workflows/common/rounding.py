"""Which forecasts are written in whole numbers."""

from collections.abc import Mapping, Sequence

from forecastkit.data.archive import Signal
from forecastkit.data.forecasts import Forecasts
from forecastkit.hubs.derived import definitions
from forecastkit.store.config import Config


def rounded(
    forecasts: Forecasts,
    signals: Mapping[str, Signal],
    config: Config,
    candidates: Sequence[Forecasts],
    for_hub: bool,
) -> Forecasts:
    """Unless the settings say otherwise, counts are rounded for a hub, and elsewhere if they
    correct one model's whole numbers. So is the size of their peak, but no probability."""
    table, chosen = forecasts.table, config.whole_counts
    if chosen is not None:
        whole = set(table["target"].unique() if chosen is True else chosen or ())
    elif for_hub:
        whole = _counts(forecasts, signals)
    elif len(candidates) == 1:
        given = candidates[0].table
        whole = _counts(forecasts, signals) - set(given.loc[given["value"] % 1 != 0, "target"])
    else:
        whole = set()
    if not whole:
        return forecasts
    whole |= {name for name, each in definitions(config.derived).items() if each.of in whole}
    counts = ~table["output_type"].isin(["pmf", "cdf"]) & table["target"].isin(whole)
    values = table["value"].mask(counts, table["value"].round() + 0.0)  # Adding 0 turns -0 to 0.
    return forecasts.with_values(values.to_numpy(), forecasts.model_id)


def _counts(forecasts: Forecasts, signals: Mapping[str, Signal]) -> set[str]:
    """The targets whose observations, as far as the forecasts knew them, are all whole."""
    known = {name: each.as_of(forecasts.table["as_of"].max()) for name, each in signals.items()}
    return {n for n, each in known.items() if not (each.empty or (each.changes["value"] % 1).any())}
