"""Gathers what a briefing shows: its places, their total, and the previous round."""

import logging
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from forecastkit.data.archive import Archive, Signal
from forecastkit.data.forecasts import Forecasts
from forecastkit.data.hierarchy import Total, Totals, sum_of_the_rest
from forecastkit.data.keys import SEPARATOR
from forecastkit.data.questions import EVENT, Question
from forecastkit.report.situation import Situation
from forecastkit.report.wording import ALL
from forecastkit.store.project import Project
from forecastkit.trends.totals import summed
from forecastkit.workflows.common.places import chosen_series

log = logging.getLogger(__name__)

_TOTAL = re.compile(r"all( ages)?|total|overall|nation(al)?|usa?|00\+", re.I)
_POPULATION = re.compile(r"(total_?)?pop(ulation)?(_?(size|total|estimate))?_?(\d{4})?", re.I)


def situation(
    project: Project,
    archive: Archive,
    signal: Signal,
    date: pd.Timestamp,
    forecasts: Forecasts | None,
    wanted: Sequence[str],
    names: Mapping[str, str],
) -> Situation:
    """Describes the present. `archive`, `signal` and `forecasts` are already cut at `date`."""
    totals = {each.name: each for each in Totals.of(signal, archive.hierarchy).totals}
    regions = [name for name in totals if name not in signal.locations]
    shown = [*signal.locations, *regions]
    if top := sum_of_the_rest(signal):
        others = np.flatnonzero(np.array(signal.locations) != top)
        totals.setdefault(top, Total(top, others, np.ones(len(others))))
    if wanted:
        shown = chosen_series(wanted, shown, names, project)
        if len(shown) == 1 and shown[0] in regions:  # A region is shown with its places.
            shown += [signal.locations[code] for code in totals[shown[0]].codes]
    whole = _whole(signal, shown, totals)
    if whole.name not in (*signal.locations, *regions):
        totals[whole.name], regions = whole, [*regions, whole.name]
        if forecasts is not None:
            log.info(
                "To forecast the places' total too, ingest a --kind hierarchy and train again."
            )
    places = [each for each in shown if each != whole.name or each not in totals] or shown
    added = [summed(signal, totals[name]) for name in regions if name in (*places, whole.name)]
    question, chances = _threshold(project, signal, forecasts)
    people = _populations(archive, signal, totals)
    signals = [signal, *(each for each in added if not each.empty)]
    return Situation(date, signals, places, whole.name, forecasts, question, chances, names, people)


def earlier(now: Situation) -> Situation | None:
    """The situation at the previous round or, if there is none, a week or a period earlier."""
    frequency, forecasts = now.signal.frequency, now.forecasts
    date = pd.Timestamp(now.signal.versions[-1]) - pd.Timedelta(days=int(max(frequency.days, 7)))
    if forecasts is not None and len(forecasts.rounds) > 1:
        forecasts = forecasts.where(forecasts.table["reference_date"] < forecasts.rounds[-1])
        date = forecasts.table["as_of"].max()
    else:
        forecasts = None
    signals = [each.as_of(date) for each in now.signals]
    if any(each.panel().values.size == 0 for each in signals if not each.empty) or signals[0].empty:
        return None
    signals = [each for each in signals if not each.empty]
    return replace(now, date=date, signals=signals, forecasts=forecasts)


def _whole(signal: Signal, shown: Sequence[str], totals: Mapping[str, Total]) -> Total:
    """Chooses the series that stands for all the places shown.

    That is a total that contains them all, or else their sum. If they cannot be added up, it is the
    one that is named as a total, or else the largest.
    """
    codes = signal.codes([each for each in shown if each not in totals])
    holding = [totals[x] for x in shown if x in totals and np.isin(codes, totals[x].codes).all()]
    if holding:
        return max(holding, key=lambda each: len(each.codes))
    named = [each for each in shown if any(map(_TOTAL.fullmatch, each.split(SEPARATOR)))]
    apart = len(codes) == len(shown) > 1 and not named
    if apart and signal.whole:
        return Total(ALL, codes, np.ones(len(codes)))
    sizes = np.nansum(signal.panel().at(named or shown).values[:, -8:], axis=1)
    return Total((named or shown)[int(sizes.argmax())], codes[:0], np.ones(0))


def _threshold(
    project: Project, signal: Signal, forecasts: Forecasts | None
) -> tuple[Question | None, pd.DataFrame | None]:
    """The last threshold that was derived for the model's newest round, with its probabilities."""
    if forecasts is not None:
        rows = project.results.forecasts(forecasts.model_id).table
        rows = rows[(rows["output_type"] == "pmf") & (rows["output_type_id"] == EVENT[1])]
        newest = rows[rows["reference_date"] == forecasts.rounds[-1]]
        for target in newest["target"].unique()[::-1]:
            question = Question.named(target, [signal.name])
            if question and re.search(r"(above|below):\S+$", question.text):
                return question, rows[rows["target"] == target]
    example = '"week:sum above:200"' if signal.frequency.unit == "day" else "above:200"
    log.info("For the chance of passing a threshold, first train with, say, --derive %s.", example)
    return None, None


def _populations(archive: Archive, signal: Signal, totals: Mapping[str, Total]) -> pd.Series:
    """Reads populations from a static feature. Series by age group or the like get none."""
    column = next(filter(_POPULATION.fullmatch, archive.static.columns), None)
    if column is None or len(signal.keys) > 1:
        return pd.Series(dtype=float)
    given = archive.static[column].dropna()
    own = given.reindex(signal.locations).to_numpy()
    sums = pd.Series({name: own[each.codes].sum() for name, each in totals.items()}, dtype=float)
    return given.combine_first(sums)
