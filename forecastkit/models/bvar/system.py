"""One location's VAR: its fit to a table of values by (period, variable), and its paths."""

from dataclasses import dataclass

import numpy as np
import torch

from forecastkit.models.bvar.posterior import Posterior, Prior, most_likely, regressors
from forecastkit.models.bvar.settings import BvarSettings
from forecastkit.models.bvar.simulation import simulate
from forecastkit.models.linear.indicators import spread
from forecastkit.models.linear.volatility import Volatility

FEWEST_ROWS = 12
_PERSISTENT = 0.7
"""A variable with a higher autocorrelation is shrunk towards a random walk."""


@dataclass(frozen=True)
class System:
    posterior: Posterior
    units: np.ndarray
    """Each variable's unit: the standard deviation of its AR(1) errors."""
    hyperparameters: np.ndarray

    @classmethod
    def fit(
        cls, table: np.ndarray, lags: int, volatility: Volatility, settings: BvarSettings
    ) -> "System | None":
        """Fits the VAR, or returns None if there are too few complete periods."""
        complete = np.isfinite(table).all(axis=1)
        rows = np.flatnonzero(np.convolve(complete, np.ones(lags + 1))[: len(table)] > lags)
        if len(rows) < FEWEST_ROWS:
            return None
        changes = table[rows] - table[rows - 1]
        sizes = np.array([spread(each) for each in changes.T]).clip(1e-12)
        squares = np.mean(((changes - np.median(changes, axis=0)) / sizes) ** 2, axis=1)
        weights = 1 / volatility.scales(squares) if settings.volatility else np.ones(len(rows))
        own, units = _autoregressions(table[rows - 1], table[rows], weights)
        values = torch.from_numpy(table / units)
        inputs, outcomes = regressors(values, lags)[rows - lags], values[rows]
        own_lag = torch.from_numpy(np.where(own > _PERSISTENT, 1, own.clip(-_PERSISTENT)))
        prior = Prior(lags, own_lag, values[rows[0] - lags : rows[0]].mean(0))

        def weighted(weights: np.ndarray) -> tuple[torch.Tensor, torch.Tensor]:
            column = torch.from_numpy(weights)[:, None]
            return inputs * column, outcomes * column

        if settings.volatility:
            rough = prior.at(values.new_tensor([0.2, 1, 1])).updated(*weighted(weights))
            errors = outcomes - inputs @ rough.slopes
            squares = (errors @ rough.covariance.inverse() * errors).mean(1).numpy()
            weights = 1 / volatility.scales(squares)
        chosen = most_likely(prior, *weighted(weights))
        ages = (rows[-1] - rows) * volatility.months
        fading = np.sqrt(0.5 ** (ages / settings.half_life)) if settings.half_life else 1
        return cls(prior.at(chosen).updated(*weighted(weights * fading)), units, chosen.numpy())

    @classmethod
    def of(cls, tensors: dict[str, np.ndarray]) -> "System":
        parts = {name: torch.tensor(tensors[name]) for name in Posterior.__annotations__}
        posterior = Posterior(**parts | {"freedom": parts["freedom"].squeeze()})
        return cls(posterior, tensors["units"], tensors["hyperparameters"])

    @property
    def tensors(self) -> dict[str, np.ndarray]:
        parts = {k: np.ascontiguousarray(v.numpy()) for k, v in vars(self.posterior).items()}
        return parts | {"units": self.units, "hyperparameters": self.hyperparameters}

    @property
    def lags(self) -> int:
        return (len(self.posterior.slopes) - 1) // len(self.units)

    def origin(self, table: np.ndarray) -> int:
        """One past the newest run of complete rows that is long enough to start from, else 0."""
        runs = np.convolve(np.isfinite(table).all(axis=1), np.ones(self.lags))[: len(table)]
        return int(np.flatnonzero(runs == self.lags).max(initial=-1)) + 1

    def paths(
        self,
        past: np.ndarray,
        given: np.ndarray,
        seen: int,
        volatility: Volatility | None,
        count: int,
        random: np.random.Generator,
    ) -> np.ndarray:
        """Paths by (path, step, variable) that follow `past`, conditional on `given`.

        `given` is by (path or 1, step, variable). Its first `seen` steps are data or nowcasts, and
        any later ones are assumptions.
        """
        past, given, steps = past / self.units, given / self.units, given.shape[1]
        sizes, displaced = np.ones(given.shape[1:]), np.zeros(given.shape[1:])
        if volatility:
            usual = self.posterior.covariance.diagonal().sqrt().numpy()
            known = np.vstack([past, np.median(given[:, :seen], axis=0)])
            first = len(past) - volatility.remembered
            capped, errors = volatility.capped(known, self.posterior.slopes.numpy(), usual, first)
            sizes = volatility.ahead(errors, steps)
            sizes = np.vstack([sizes[:1].repeat(seen, axis=0), sizes])[:steps]
            # What was cut from a shock is added back, and fades as its volatility does.
            left, *cuts = (known - capped)[len(past) - 1 :]
            for step in range(steps):
                cut = cuts[step] if step < seen else np.nan
                displaced[step] = left = np.where(np.isnan(cut), volatility.fading * left, cut)
            past = capped[: len(past)]
        recent = regressors(torch.from_numpy(past[-self.lags :]), self.lags)[0]
        held, volatile = torch.from_numpy(given - displaced), torch.from_numpy(sizes)
        drawn = simulate(self.posterior, recent, held, volatile, count, random)
        return (drawn.numpy() + displaced) * self.units


def _autoregressions(
    before: np.ndarray, after: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each variable's slope on its own last value, and the size of that regression's errors."""
    x, y = ((each - np.average(each, 0, weights**2)) * weights[:, None] for each in (before, after))
    slopes = np.sum(x * y, axis=0) / np.sum(x * x, axis=0).clip(1e-300)
    least = 1e-6 * np.abs(after).max(axis=0).clip(1e-6)
    return slopes, np.maximum((y - slopes * x).std(axis=0), least)
