"""Every metric by name: how each task is scored, and how a group's scores are summarised."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from forecastkit.errors import unknown
from forecastkit.scoring.cases import Cases, NotApplicableError, SampleCases
from forecastkit.scoring.rules import quantiles
from forecastkit.scoring.rules.samples import energy_score
from forecastkit.scoring.scorecard import Rule, Scorecard, number_rows

_MEAN_FIRST = ("mean", "sample", "median", "quantile", "pmf")


@dataclass(frozen=True, eq=False)
class Groups:
    """A model's tasks, split into the rows of a table."""

    card: Scorecard
    labels: np.ndarray
    """Each task's group, from 0."""
    count: int

    def ratio(self, top: np.ndarray, bottom: np.ndarray | float) -> np.ndarray:
        """Each group's sum of `top` over its sum of `bottom`, on the tasks that have a `top`."""
        known = ~np.isnan(top)
        labels, bottom = self.labels[known], np.broadcast_to(bottom, top.shape)[known]
        below = np.bincount(labels, bottom, self.count)
        return np.bincount(labels, top[known], self.count) / np.where(below == 0, np.nan, below)

    def mean(self, scores: np.ndarray) -> np.ndarray:
        return self.ratio(scores, 1.0)

    def mean_of(self, name: str, rule: Rule) -> np.ndarray:
        return self.mean(self.card.per_task(name, rule))


Metric = Callable[[str, Groups], np.ndarray]
"""Computes a number for each group. It is given its name, to record the tasks it leaves out."""


def absolute_error(cases: Cases) -> np.ndarray:
    return np.abs(cases.median() - cases.observed)


def errors(name: str, card: Scorecard) -> np.ndarray:
    """The outcome minus the forecast's mean, or minus its median if it has no mean."""
    return card.per_task(name, lambda cases: cases.observed - cases.mean(), _MEAN_FIRST)


def losses(name: str, card: Scorecard) -> np.ndarray:
    """Each task's loss. The squared error uses a forecast's mean, which is what minimises it."""
    return errors(name, card) ** 2 if name == "squared_error" else card.per_task(name, LOSSES[name])


def coverage(nominal: float) -> Rule:
    return lambda cases: quantiles.covered(*cases.interval(nominal), cases.observed)


LOSSES: dict[str, Rule] = {
    "wis": lambda cases: cases.wis(),
    "ae_median": absolute_error,
    "squared_error": lambda cases: (cases.mean() - cases.observed) ** 2,
    "crps": lambda cases: cases.crps(),
    "rps": lambda cases: cases.rps(),
    "log_score": lambda cases: cases.log_score(),
    "brier": lambda cases: cases.brier(),
}
"""The scores that models are compared by, each as `relative_<name>`."""


def _mean(rule: Rule) -> Metric:
    return lambda name, groups: groups.mean_of(name, rule)


def _share_of_outcomes(rule: Rule) -> Metric:
    def metric(name: str, groups: Groups) -> np.ndarray:
        sizes = groups.card.per_task(name, lambda cases: cases.size())
        if not sizes.any():
            groups.card.record(name, "every outcome is 0", len(sizes))
        return groups.ratio(groups.card.per_task(name, rule), sizes)

    return metric


def _weighted_quantile_loss(*levels: float) -> Metric:
    """The quantile loss, averaged over `levels` and divided by the total outcome (MTSNet, eq. 3.18;
    the mixture paper, eq. 62)."""

    def rule(cases: Cases) -> np.ndarray:
        values = np.stack([cases.quantile(level) for level in levels], axis=-1)
        return quantiles.wis(values, levels, cases.observed)

    return _share_of_outcomes(rule)


def _interval_score(nominal: float) -> Metric:
    return _mean(
        lambda cases: quantiles.interval_score(*cases.interval(nominal), nominal, cases.observed)
    )


def _mape(name: str, groups: Groups) -> np.ndarray:
    sizes = groups.card.per_task(name, lambda cases: cases.size())
    groups.card.record(name, "the outcome is 0", (sizes == 0).sum())
    errors = groups.card.per_task(name, absolute_error)
    return 100 * groups.mean(errors / np.where(sizes == 0, np.nan, sizes))


def _coverage_gap(name: str, groups: Groups) -> np.ndarray:
    """The mean gap between nominal and observed coverage: CAMul's confidence score."""

    def has_intervals(cases: Cases) -> np.ndarray:
        if not quantiles.central_intervals(cases.levels):
            raise NotApplicableError("it needs a central interval")
        return np.zeros(len(cases.rows))

    groups.card.per_task(name, has_intervals)
    gaps = {
        nominal: np.abs(groups.mean_of("", coverage(nominal)) - nominal)
        for nominal in central_intervals(groups.card)
    }
    return pd.DataFrame(gaps, index=range(groups.count)).mean(axis=1).to_numpy(float)


def central_intervals(card: Scorecard) -> list[float]:
    """The nominal coverage of every central interval that any of a model's forecasts give."""
    return sorted({n for cases in card.cases for n in quantiles.central_intervals(cases.levels)})


def _binned_log_score(name: str, groups: Groups) -> np.ndarray:
    return groups.mean_of(name, lambda cases: cases.binned_log_score(groups.card.terms.bin_radius))


def _nll(name: str, groups: Groups) -> np.ndarray:
    scores = groups.card.negative_log_likelihood()
    reason = "it needs a density, which only some models store; pass such a model by its stored id"
    groups.card.record(name, reason, np.isnan(scores).sum())
    return groups.mean(scores)


def _energy(name: str, groups: Groups) -> np.ndarray:
    """The energy score, averaged over rounds. Each set of joint paths is scored once."""
    card = groups.card
    rounds = number_rows(card.tasks[["reference_date", "target"]])
    joint = defaultdict(list)
    for cases in (each for each in card.cases if isinstance(each, SampleCases)):
        keys = [groups.labels[cases.rows], rounds[cases.rows], cases.paths]
        for key, members in pd.Series(cases.rows).groupby(keys).indices.items():
            joint[key].append((cases, members))
    scores = np.full(len(card.tasks), np.nan)
    for parts in joint.values():
        taken = [(c.rows[at], c.values[at], c.observed[at]) for c, at in parts]
        rows, values, observed = map(np.concatenate, zip(*taken, strict=True))
        scores[rows[0]] = energy_score(values, observed)

    def rule(cases: Cases) -> np.ndarray:
        if not isinstance(cases, SampleCases):
            raise NotApplicableError("it needs samples")
        return scores[cases.rows]

    return groups.mean_of(name, rule)


_NAMED: dict[str, Metric] = {
    **{loss: _mean(rule) for loss, rule in LOSSES.items()},
    "squared_error": lambda name, groups: groups.mean(losses(name, groups.card)),
    "dispersion": _mean(lambda cases: cases.wis_parts().dispersion),
    "overprediction": _mean(lambda cases: cases.wis_parts().overprediction),
    "underprediction": _mean(lambda cases: cases.wis_parts().underprediction),
    "bias": _mean(lambda cases: cases.bias()),
    "coverage_gap": _coverage_gap,
    "rmse": lambda name, groups: np.sqrt(groups.mean(errors(name, groups.card) ** 2)),
    "mean_error": lambda name, groups: groups.mean(errors(name, groups.card)),
    "mape": _mape,
    "nd": _share_of_outcomes(absolute_error),
    "wql": _weighted_quantile_loss(0.1, 0.5, 0.9),
    "qlm": _weighted_quantile_loss(0.1, 0.3, 0.5, 0.7, 0.9),
    "binned_log_score": _binned_log_score,
    "nll": _nll,
    "energy": _energy,
}
_BY_PERCENT: dict[str, Callable[[float], Metric]] = {
    "coverage": lambda nominal: _mean(coverage(nominal)),
    "interval_score": _interval_score,
    "wql": _weighted_quantile_loss,
}
_PAPERS_NAMES = {"mae": "ae_median", "confidence_score": "coverage_gap"}

RELATIVE = {f"relative_{name}": name for name in LOSSES}
ALL_METRICS = (*_NAMED, "coverage_50", "coverage_95", "interval_score_95", *RELATIVE)


def metric_named(name: str) -> Callable[[Groups], np.ndarray]:
    """Any metric of one model alone, such as `wis` or `coverage_80`."""
    if (known := _PAPERS_NAMES.get(name, name)) in _NAMED:
        return partial(_NAMED[known], name)
    match = re.fullmatch(r"(\w+)_(\d+(?:\.\d+)?)", name)
    if match and match[1] in _BY_PERCENT and 0 < float(match[2]) < 100:
        return partial(_BY_PERCENT[match[1]](float(match[2]) / 100), name)
    raise unknown("metric", name, ["all", *ALL_METRICS, *_PAPERS_NAMES])


def default_metrics(cards: Sequence[Scorecard]) -> list[str]:
    """The hubs' usual columns, and a few more that suit any samples, points or pmfs."""
    names = ["wis", "ae_median", "coverage_50", "coverage_95", "relative_wis"]
    types = {cases.output_type for card in cards for cases in card.cases}
    if "sample" in types:
        names.append("crps")
    if main_loss(cards) == "ae_median":
        names += ["mean_error", "rmse", "mape", "relative_ae_median"]
    if "pmf" in types:
        names += ["rps", "log_score", "brier", "relative_rps"]
    return names


def main_loss(cards: Sequence[Scorecard]) -> str:
    """WIS, unless a model has only points, or there are only pmfs."""
    numeric = [[each for each in card.cases if each.output_type != "pmf"] for card in cards]
    if not any(numeric) and any(card.cases for card in cards):
        return "rps"
    spread = all(any(len(each.levels) for each in cases) for cases in numeric if cases)
    return "wis" if spread else "ae_median"
