"""What `score` left out, and which metrics did not apply."""

import logging
from collections.abc import Sequence

import pandas as pd

from forecastkit.errors import NotEnoughDataError, listed
from forecastkit.scoring.cases import spell_levels
from forecastkit.scoring.scorecard import Scorecard

log = logging.getLogger(__name__)


def report_inputs(cards: Sequence[Scorecard], horizons_chosen: bool) -> None:
    """Says what was left out, once for all the models of which the same is true."""
    models: dict[str, list[str]] = {}
    for card in cards:
        for note in card.notes:
            models.setdefault(note, []).append(card.model_id)
    notes = [f"{', '.join(ids)}: {note}" for note, ids in models.items()]
    if all(card.tasks.empty for card in cards):
        raise NotEnoughDataError(
            f"no forecast has an outcome to be scored against ({'; '.join(notes[:3])}). Ingest "
            "newer data, or name the signal with --target."
        )
    for note in notes:
        log.info("%s.", note)
    _report_levels(cards)
    horizons = pd.concat([card.tasks["horizon"] for card in cards]).dropna()
    if not horizons_chosen and (horizons < 0).any() and (horizons >= 0).any():
        log.info(
            "The scores include nowcasts. For a hub's, which do not, pass --horizons 0..%d.",
            horizons.max(),
        )


def _report_levels(cards: Sequence[Scorecard]) -> None:
    counts: dict[tuple[float, ...], dict[str, int]] = {}
    for card in cards:
        for cases in (each for each in card.cases if len(each.levels)):
            models = counts.setdefault(tuple(cases.levels.round(10)), {})
            models[card.model_id] = models.get(card.model_id, 0) + len(cases.rows)
    if len(counts) < 2:
        return
    sets = (
        f"{spell_levels(levels)} in {listed(f'{name} ({n:,} tasks)' for name, n in models.items())}"
        for levels, models in counts.items()
    )
    shared = tuple(sorted(set.intersection(*map(set, counts))))
    remedy = f"Pass --levels {spell_levels(shared)}." if shared else "They share no level."
    log.warning("the levels differ, so WIS is not like for like: %s. %s", "; ".join(sets), remedy)


def report_lone_model(cards: Sequence[Scorecard], table: pd.DataFrame) -> None:
    if len(cards) == 1 and "relative_wis" in table:
        log.info("A lone model's relative_wis is 1. To measure its skill, pass --baseline.")


def report_unscored(cards: Sequence[Scorecard]) -> None:
    """A line for each reason, which names the metrics and the models that it holds for."""
    models: dict[tuple[str, str], list[str]] = {}
    for card in cards:
        for key, count in card.unscored.items():
            share = "" if count == len(card.tasks) else f" in {count:,} tasks"
            models.setdefault(key, []).append(card.model_id + share)
    metrics: dict[tuple[str, str], list[str]] = {}
    for (name, reason), ids in models.items():
        metrics.setdefault((listed(ids), reason), []).append(name)
    for (who, reason), names in metrics.items():
        log.info("No %s for %s: %s.", listed(names, 20), who, reason)
