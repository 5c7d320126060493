"""Refines a candidate's rounds, each from what was known on its date.

A round's proposed correction depends on nothing but that knowledge, the settings and the seed. So
the record of earlier proposals can always be rebuilt, and a weekly job agrees with a replay.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from forecastkit.progress import track
from forecastkit.refining import guard
from forecastkit.refining.back2future.proposer import Proposer
from forecastkit.refining.candidate import MIDDLE, Round
from forecastkit.refining.corrections import (
    Correction,
    apply,
    between,
    replaced,
    scaled,
    summary_after,
    towards,
    unchanged,
)
from forecastkit.refining.guard import ByRound, Record
from forecastkit.refining.information_set import InformationSet
from forecastkit.refining.methods import Method, PooledSettings, RefineSettings
from forecastkit.refining.pretrained.corrector import Corrector, Proposal
from forecastkit.refining.second_opinion import Opinion
from forecastkit.refining.target import Target


@dataclass(frozen=True)
class Gains:
    """The relative change in WIS that each step makes to the earlier rounds, at its present weight.
    Each is in addition to the steps before it."""

    revisions: float
    learned: float
    opinion: float


@dataclass(frozen=True)
class Refinement:
    """What was done to one round."""

    round: Round
    information: InformationSet
    correction: Correction
    source: str
    """What the correction was learned from."""
    weight: float
    opinion_weight: float
    """NaN if there was no second opinion."""
    record: Record
    gains: Gains
    reason: str
    """Why the learned correction was not applied, if it was not."""

    @property
    def medians(self) -> np.ndarray:
        return summary_after(self.correction, self.round)[:, MIDDLE]

    def apply_to(self, values: np.ndarray) -> None:
        """Corrects the round's rows among the `values` of the candidate's table."""
        apply(self.correction, self.round, self.information, values)


class Refiner:
    """Refines one candidate's rounds, which are given by their position in `rounds`.

    `consulted` holds the dates of the rounds that have had a second opinion, or will in this run.
    The second opinion is judged on those alone, since any other round would need another fit.
    """

    def __init__(
        self,
        target: Target,
        rounds: Sequence[Round],
        method: Method,
        settings: RefineSettings,
        corrector: Corrector | None = None,
        opinion: Opinion | None = None,
        consulted: Collection[np.datetime64] = (),
    ) -> None:
        self._target, self._rounds, self._settings = target, rounds, settings
        self._corrector, self._ask, self._consulted = corrector, opinion, consulted
        self._own = Proposer(target, rounds, method, settings)
        self._own_source = "its own rounds" if method.layers is not None else ""
        self._proposal = cache(corrector.proposer(rounds) if corrector else self._from_own_rounds)
        self._opinion = cache(self._consult)
        self._revised = self._summaries(self._revise)
        self._proposed = self._summaries(lambda n: self._proposal(n).whole)
        self._opined = self._summaries(self._opinion)

    def refine(self, position: int) -> Refinement:
        now, corrector = self._rounds[position], self._corrector
        outcomes = self._on_record(position)
        raw = {n: self._rounds[n].quantiles for n in outcomes}
        proposed = {n: self._proposed(n) for n in track(outcomes, "Checking earlier rounds")}
        prior = corrector.prior if corrector else guard.UNTRIED
        record, view = Record.of(outcomes, raw, proposed, prior), self._target.on(now.as_of)

        # Step 1 corrects for revisions alone, which is all that a good forecast may need.
        first, revised = 0.0, {n: self._revised(n) for n in outcomes}
        if corrector and self._proposal(position).revisions and view.first_error:
            first, _ = self._weigh(Record.of(outcomes, raw, revised, prior))
        start = {n: between(raw[n], revised[n], first) for n in outcomes}
        correction = towards(unchanged, self._revise(position), first) if first else unchanged

        # Step 2 moves from there towards the whole learned correction.
        weight, reason = self._weigh(Record.of(outcomes, start, proposed, prior))
        if weight:
            correction = towards(correction, self._proposal(position).whole, weight)
        corrected = {n: between(start[n], proposed[n], weight) for n in outcomes}

        # Step 3 averages the result with the second opinion.
        share, advice = np.nan, np.nan
        if opinion := self._opinion(position):
            heard = {n: x for n, x in outcomes.items() if self._was_consulted(n)}
            share = self._share(heard, corrected, record)
            correction = towards(correction, opinion, share)
            advised = {n: between(corrected[n], self._opined(n), share) for n in heard}
            advice = guard.change(heard, raw, advised) - guard.change(heard, raw, corrected)

        revised = {n: between(start[n], revised[n], weight) for n in outcomes}
        revisions = guard.change(outcomes, raw, revised)
        gains = Gains(revisions, guard.change(outcomes, raw, corrected) - revisions, advice)
        source = corrector.source(now.as_of) if corrector else self._own_source
        reason = "" if first else reason
        return Refinement(now, view, correction, source, weight, share, record, gains, reason)

    def _on_record(self, position: int) -> ByRound:
        """The outcomes of the earlier rounds by which the guard judges a correction."""
        most, frequency = self._settings.record_rounds, self._target.signal.frequency
        outcomes = self._target.outcomes(self._rounds, position, most * self._settings.guard)
        if not self._corrector or not outcomes:
            return outcomes
        # After a break between seasons, the prior is a better guide than the last season's end.
        periods = frequency.index([each.reference_date for each in self._rounds[: position + 1]])
        longest = 2 * most * np.clip(np.median(np.diff(periods)), 1, max(7 / frequency.days, 1))
        return {n: x for n, x in outcomes.items() if periods[-1] - periods[n] <= longest}

    def _weigh(self, record: Record) -> tuple[float, str]:
        """The guard's weight, and the reason if that is 0."""
        fewest = self._settings.min_rounds
        if not self._settings.guard:
            return 1.0, ""
        if record.prior == guard.UNTRIED and len(record) < fewest:
            return 0.0, f"too little history: {len(record)} of {fewest} scored rounds"
        if not record.weight:
            return 0.0, "the correction has not helped on unseen rounds"
        return record.weight, ""

    def _share(self, heard: ByRound, corrected: ByRound, learned: Record) -> float:
        """The second opinion's weight, from its record on top of the learned correction."""
        assert isinstance(self._settings, PooledSettings)
        most = self._settings.opinion_weight
        if not self._settings.guard:
            return most
        advised = {n: between(corrected[n], self._opined(n), most) for n in heard}
        record = Record.of(heard, corrected, advised, guard.SECOND_OPINION)
        # If the pre-trained correction does great harm, the candidate is far better than our
        # models.
        safety = learned.safety if learned.prior == guard.PRETRAINED else 1
        return round(most * min(record.weight, safety), 2)

    def _summaries(self, step: Callable[[int], Correction | None]) -> Callable[[int], np.ndarray]:
        """Caches each round's quantiles after a step at full weight, for later rounds to score."""
        return cache(lambda n: summary_after(step(n) or unchanged, self._rounds[n]))

    def _revise(self, position: int) -> Correction:
        own = self._proposal(position).revisions
        return own or self._scaled(position, self._own.expected(position))

    def _from_own_rounds(self, position: int) -> Proposal:
        return Proposal(self._scaled(position, self._own.gamma(position)))

    def _scaled(self, position: int, gamma: np.ndarray) -> Correction:
        now = self._rounds[position]
        return scaled(now, self._target.on(now.as_of), gamma)

    def _was_consulted(self, position: int) -> bool:
        asked = self._rounds[position].reference_date in self._consulted
        return asked and self._opinion(position) is not None

    def _consult(self, position: int) -> Correction | None:
        now = self._rounds[position]
        quantiles = self._ask(now) if self._ask else None
        if quantiles is None or np.isnan(quantiles).all():
            return None
        return replaced(quantiles, -np.inf if np.nanmin(quantiles) < 0 else 0.0)
