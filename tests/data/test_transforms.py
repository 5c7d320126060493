"""Each transform beside its inverse, and which series count as levels."""

import numpy as np
import pytest

from forecastkit.data.panel import Panel
from forecastkit.data.periods import Frequency
from forecastkit.data.transforms import TRANSFORMS, Cadence, grows

CADENCES = [Cadence(Frequency("month")), Cadence(Frequency("day"), weekdays_only=True)]


@pytest.mark.parametrize("cadence", CADENCES)
@pytest.mark.parametrize("name", TRANSFORMS)
def test_the_inverse_gives_the_levels_back(name, cadence):
    values = 100 * np.exp(np.random.default_rng(0).normal(0, 0.002, (2, 450)).cumsum(1))
    values[:, ~cadence.has(np.arange(450))] = np.nan
    levels, transform = Panel(("a", "b"), cadence.frequency, 0, values), TRANSFORMS[name]
    found = transform.undone(transform.applied(levels, cadence), levels.between(0, 400), cadence)
    np.testing.assert_allclose(found.values, values)


def test_output_grows_and_a_rate_does_not_even_after_a_leap():
    noise = np.random.default_rng(0).normal(0, 0.01, 120)
    rate = 5 * np.exp(noise.cumsum())
    assert grows(np.exp((0.007 + noise).cumsum()))
    assert not grows(rate)
    assert not grows(np.append(rate, 16.8))
