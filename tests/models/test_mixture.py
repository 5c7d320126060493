import numpy as np
import pandas as pd
import pytest
import torch
from scipy import stats

from forecastkit.data.settings import View
from forecastkit.errors import InputError
from forecastkit.learning.runtime import repeatable
from forecastkit.models.inputs.examples import Examples
from forecastkit.models.mixture.distribution import Components
from tests.models.support import (
    FIRST,
    archive_of,
    long_table,
    model_for,
    predict,
    quick_flags,
    waves,
)


@pytest.mark.parametrize("logged", [False, True])
def test_moments_and_quantiles_match_sampling(logged):
    weight, loc, scale = np.array([[0.2, 0.5, 0.3], [0, 1, 2.5], [0.3, 0.5, 0.2]])
    mixture = Components(logged, weight[None], loc[None], scale[None], np.array([[0.5 * logged]]))
    random = np.random.default_rng(0)
    source = random.choice(3, 400_000, p=weight)
    draws = random.normal(loc[source], scale[source])
    draws = pd.Series(np.exp(draws) - 0.5 if logged else draws)
    groups = draws.groupby(source)
    expected = draws.mean(), groups.transform("var").mean(), groups.transform("mean").var()
    np.testing.assert_allclose(np.ravel(mixture.moments()), expected, rtol=0.01)
    levels = [0.01, 0.1, 0.4, 0.5, 0.9, 0.99]
    reached = [(draws <= each).mean() for each in mixture.quantiles(levels)[0]]
    np.testing.assert_allclose(reached, levels, atol=0.002)


@pytest.mark.parametrize("transform", ["log", "linear", "minmax"])
def test_the_exact_forecast_is_that_of_its_paths_and_of_its_stored_density(transform):
    # Paths are centred on their own median and then narrowed, which magnifies its sampling error.
    model = model_for("mixture", {"samples": 80_000, "members": 2, "transform": transform})
    found = predict(model, archive_of(y=waves(2, 110) + 500, x=waves(2, 110, seed=1)))
    reached = (found.paths[:, :, None] <= found.quantiles[..., None]).mean(-1)
    assert np.abs(reached - model.task.levels).max() < 0.02
    np.testing.assert_allclose(found.mean, found.paths.mean(-1), rtol=0.005)
    variance = found.details["variance"][["aleatoric", "mixture"]].sum(axis=1)
    np.testing.assert_allclose(variance, found.paths.var(-1).ravel(), rtol=0.06)

    rows = found.details["density"].query("location == '01' and horizon == 2")
    assert set(rows["family"]) == {"lognormal" if transform == "log" else "normal"}
    values = found.quantiles[1, 2, :, None] + rows["shift"].to_numpy()
    parts = stats.norm.cdf(
        np.log(values) if transform == "log" else values, rows["loc"], rows["scale"]
    )
    np.testing.assert_allclose(parts @ rows["weight"], model.task.levels, atol=1e-6)


def test_the_gate_follows_a_planted_switch_between_sources():
    """Each location follows one signal for 20 weeks, and then the other."""
    random = np.random.default_rng(0)
    follows_a = (np.arange(101) // 20 + np.arange(40)[:, None]) % 2 == 0
    a, b = random.normal(0, 1, (2, 40, 101))
    target = np.roll(np.where(follows_a, a, b), 1, axis=1) + random.normal(0, 0.1, (40, 101))
    archive = archive_of(y=target, a=a, b=b, a_is_live=follows_a * 1.0)
    views = {name: View(signals=(name, "a_is_live")) for name in "ab"}
    settings = {"epochs": 5, "impartial_epochs": 3, "batches": 40, "batch_size": 64, "window": 2}
    model = model_for("mixture", settings | {"hidden": 16}, views=views, horizons=(0,))

    def known(weeks):
        return archive.as_of(archive["y"].frequency.label(FIRST + weeks - 1))

    state = model.fit(known(78), FIRST + 78)
    for weeks in (78, 84):
        weights = model.predict(state, known(weeks), FIRST + weeks).details["source_weights"]
        weights = weights.pivot_table("weight", "location", "view")
        np.testing.assert_allclose(weights.sum(axis=1), 1, rtol=1e-5)
        assert np.where(follows_a[:, weeks - 1], weights["a"], weights["b"]).mean() > 0.8


def test_the_impartial_phase_is_the_sources_mean_loss_and_leaves_the_gate_alone():
    model = model_for("mixture", {"view_dropout": 0})
    archive = archive_of(y=waves(3, 60), x=waves(3, 60, seed=1))
    windows, _ = model.training_windows(archive, FIRST + 60)
    examples = Examples(windows, model.settings, 0, np.random.default_rng(0))
    with repeatable(0):
        network, batch = model.untrained(archive, examples), examples.draw(1)[0]
    loss = network.loss(batch, epoch=0)
    output, _ = network(batch)
    each = -torch.distributions.Normal(output.loc, output.scale).log_prob(batch.future)
    torch.testing.assert_close(loss, each[:, batch.known > 0].mean())
    loss.backward()
    for name, parameter in network.named_parameters():
        assert (parameter.grad is None) == (".gate." in name), name


def test_other_locations_can_be_sources():
    model = model_for("mixture", {"location_sources": True})
    weights = predict(model, archive_of(y=waves(2, 60))).details["source_weights"]
    assert set(weights["view"]) == {"history", "location 00", "location 01"}
    with pytest.raises(InputError, match="at most 64 locations"):
        predict(model, archive_of(y=waves(65, 10)))


def test_the_stored_density_gives_a_log_score(cli):
    long_table(waves(3, 70)).to_csv("y.csv", index=False)
    cli("ingest y.csv --signal y")
    cli(f"backtest {quick_flags('mixture')} --from 2022-03-05 --to 2022-03-12 --jobs 1")
    (row,) = cli.table("score mixture --metric nll").to_dict("records")
    assert row["n"] == 2 * 3 * 4
    assert 1 < row["nll"] < 10
