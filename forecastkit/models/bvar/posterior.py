"""A VAR with the conjugate priors of Giannone, Lenza and Primiceri (2015).

    y[t] = slopes' (1, y[t-1], ..., y[t-lags]) + scale[t] * N(0, covariance)

The prior is normal-inverse-Wishart, so the posterior and the marginal likelihood have closed forms.
Each row is divided by its `scale` beforehand, as in Lenza and Primiceri (2022).
"""

import math
from dataclasses import dataclass

import numpy as np
import torch
from scipy.optimize import minimize
from torch import Tensor

_CONSTANT_VARIANCE = 1e7
_HYPERPRIORS = ((0.2, 0.4), (1.0, 1.0), (1.0, 1.0))
"""The paper's mode and standard deviation of the gamma prior on each hyperparameter."""
_LOG_BOUND = 7.0


def regressors(values: Tensor, lags: int) -> Tensor:
    """From (period, variable) to (period - lags + 1, regressor), ending with the next period."""
    lagged = values.unfold(0, lags, 1).flip(-1).mT.flatten(1)
    return torch.cat([torch.ones_like(lagged[:, :1]), lagged], dim=1)


@dataclass(frozen=True)
class Posterior:
    slopes: Tensor  # (regressor, variable)
    root: Tensor  # (regressor, regressor), the Cholesky factor of the slopes' precision
    scatter: Tensor  # (variable, variable), the scale matrix of the covariance
    freedom: Tensor

    @property
    def covariance(self) -> Tensor:
        """The posterior mean of the errors' covariance."""
        return self.scatter / (self.freedom - len(self.scatter) - 1)

    @property
    def log_normaliser(self) -> Tensor:
        count = len(self.scatter)
        return (
            torch.special.multigammaln(self.freedom / 2, count)
            - self.freedom / 2 * self.scatter.logdet()
            - count * self.root.diagonal().log().sum()
        )

    def updated(self, inputs: Tensor, outcomes: Tensor) -> "Posterior":
        """The posterior after these further rows of data."""
        # Not by the normal equations, which lose a tight prior on a large level to rounding.
        basis, upper = torch.linalg.qr(torch.cat([inputs, self.root.T]))
        root, surprises = upper.T * upper.diagonal().sign(), outcomes - inputs @ self.slopes
        projected = basis[: len(inputs)].T @ surprises
        change = torch.linalg.solve_triangular(upper, projected, upper=True)
        errors, strain = surprises - inputs @ change, self.root.T @ change
        scatter = self.scatter + errors.T @ errors + strain.T @ strain
        return Posterior(self.slopes + change, root, scatter, self.freedom + len(inputs))


@dataclass(frozen=True)
class Prior:
    """The prior for variables that are scaled so that their AR(1) errors have variance 1."""

    lags: int
    own_lag: Tensor  # (variable,), 1 for a random walk
    start: Tensor  # (variable,), the mean of the first values

    def at(self, hyperparameters: Tensor) -> Posterior:
        """The prior for given tightnesses of its Minnesota, sum-of-coefficients and
        single-unit-root parts. A larger hyperparameter makes its part looser."""
        minnesota, sums, unit_root = hyperparameters
        count, eye = len(self.start), torch.eye(len(self.start), dtype=self.start.dtype)
        lag = torch.arange(1, self.lags + 1).repeat_interleave(count)
        precisions = torch.cat([minnesota.new_tensor([_CONSTANT_VARIANCE**-0.5]), lag / minnesota])
        slopes = eye.new_zeros(len(precisions), count)
        slopes[1 : count + 1] = self.own_lag.diag()
        plain = Posterior(slopes, precisions.diag(), eye, eye.new_tensor(count + 2))
        # Dummy observations: a constant variable stays constant, alone or with all the others.
        alone = self.start.diag()[self.own_lag == 1] / sums
        outcomes = torch.cat([alone, self.start[None] / unit_root])
        constant = torch.cat([eye.new_zeros(len(alone)), 1 / unit_root[None]])
        inputs = torch.cat([constant[:, None], outcomes.repeat(1, self.lags)], dim=1)
        return plain.updated(inputs, outcomes)


def log_evidence(prior: Posterior, inputs: Tensor, outcomes: Tensor) -> Tensor:
    """The log marginal likelihood of some rows (the paper's eq. A.13)."""
    gained = prior.updated(inputs, outcomes).log_normaliser - prior.log_normaliser
    return gained - outcomes.numel() / 2 * math.log(math.pi)


def most_likely(prior: Prior, inputs: Tensor, outcomes: Tensor) -> Tensor:
    """The mode of the hyperparameters' posterior."""
    mode, spread = inputs.new_tensor(_HYPERPRIORS).T
    scale = ((mode**2 + 4 * spread**2).sqrt() - mode) / 2

    def misfit(logs: np.ndarray) -> tuple[float, np.ndarray]:
        values = (free := torch.tensor(logs, requires_grad=True)).exp()
        hyperprior = ((mode * free - values) / scale).sum()
        (loss := -hyperprior - log_evidence(prior.at(values), inputs, outcomes)).backward()
        return loss.item(), np.asarray(free.grad)

    bounds = [(-_LOG_BOUND, _LOG_BOUND)] * len(mode)
    with torch.enable_grad():
        found = minimize(misfit, mode.log().numpy(), jac=True, bounds=bounds, tol=1e-7)
    return torch.tensor(found.x).exp()
