"""The mixture on Beijing's PM2.5, one hour ahead, with each of the 12 sites as a source.

`python -m benchmarks.beijing DATA`. Thousands of rounds go through one fitted network at once,
which no command does.

The hours are split 70/10/20 in time. One network for all sites is fitted on the first part, the
settings below were chosen on the second, and the third is the test. It prints the errors beside the
last value's, a linear regression's and the paper's, and the error by level of uncertainty.

Data: DATA/beijing-air, the UCI Beijing Multi-Site Air Quality data (Zhang et al. 2017).
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from forecastkit.data.archive import Archive
from forecastkit.data.panel import carry_forward
from forecastkit.data.settings import View
from forecastkit.learning.runtime import choose_device
from forecastkit.models.base import State, Task
from forecastkit.models.inputs.layout import Layout
from forecastkit.models.inputs.windows import Windows
from forecastkit.models.mixture.forecaster import Mixture, components_of, density_table
from forecastkit.models.mixture.network import MixtureSettings
from forecastkit.scoring.rules.density import negative_log_likelihood
from forecastkit.scoring.rules.quantiles import pinball
from forecastkit.store.project import Project
from recipes.benchmarking import QUICK, ingest, show, workspace

TARGET = "PM2.5"
MEASURED = ("PM10", "SO2", "NO2", "CO", "O3", "TEMP", "PRES", "DEWP")
SIGNALS = (*MEASURED, "wind_east", "wind_north", "city_ratio")
COMPASS = "N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW"
LEVELS = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
SETTINGS: dict[str, Any] = {
    "location_sources": True,
    "members": 1,
    "window": 4,
    "hidden": 24,
    "batches": 150,
    "impartial_epochs": 6,
    "epochs": 14,
    "nowcast": False,
    "cross_location": False,
    "scale_jitter": 0,
    "emphasis": 1,
    "shortcut": False,
    "regression": False,
}
PAPER_RMSE = (19.022, 18.517, 17.081, 21.969, 19.637, 20.578)
"""Its table 3, for sites 0 to 5. It does not name them; they are taken as alphabetical."""


def load(data: Path, project: Path, quick: bool) -> Archive:
    folder = data / "beijing-air"
    files = sorted(each for each in folder.iterdir() if each.name.startswith("PRSA_Data_"))
    rows = pd.concat(
        pd.read_csv(each, nrows=600 if quick else None) for each in files
    ).reset_index()
    angle = rows["wd"].map({name: np.pi / 8 * n for n, name in enumerate(COMPASS.split())})
    rows = rows.assign(
        location=rows["station"],
        time=pd.to_datetime(rows[["year", "month", "day", "hour"]]),
        wind_east=(rows["WSPM"] * np.sin(angle)).round(2),
        wind_north=(rows["WSPM"] * np.cos(angle)).round(2),
    )
    # Models scale each series by itself, which hides how a site stands against the others.
    city = rows.groupby("time")[TARGET].transform("mean")
    rows["city_ratio"] = np.log((city + 5) / (rows[TARGET] + 5)).round(4)
    ingest(project, rows[["location", "time", TARGET, *SIGNALS]])
    return Project(project).data.archive()


def fit(archive: Archive, stop: int, settings: dict[str, Any]) -> tuple[Mixture, State]:
    task = Task(target=TARGET, horizons=(0,), views={"site": View(signals=SIGNALS)})
    model = Mixture(task, MixtureSettings(**settings))
    return model, model.fit(before(archive, stop), stop)


def before(archive: Archive, hour: int) -> Archive:
    return archive.as_of(archive[TARGET].frequency.label(hour - 1))


def outcomes(archive: Archive, start: int) -> pd.DataFrame:
    """Every observed hour from `start`, with the last value before it."""
    panel = archive[TARGET].panel()
    row, column = np.nonzero(np.isfinite(panel.values) & (panel.periods >= start))
    last = carry_forward(panel.values)[row, column - 1]
    return pd.DataFrame(
        {
            "row": row,
            "hour": panel.start + column,
            "site": np.array(panel.locations)[row],
            "observed": panel.values[row, column],
            "last": last,
        }
    )


def forecast(model: Mixture, state: State, windows: Windows, tasks: pd.DataFrame) -> pd.DataFrame:
    """The tasks with their forecasts. Thousands of rounds go through the network at once."""
    members, parts = model.members(state, windows), []
    for first in range(0, len(tasks), 4_096):
        part = tasks.iloc[first : first + 4_096].reset_index(drop=True)
        batch = windows.batch(windows.position(part["row"].to_numpy(), part["hour"].to_numpy() - 1))
        rows = np.arange(len(part))
        mixture = components_of([(each, batch) for each in members], rows, 0 * rows)
        mean, aleatoric, between = mixture.moments()
        parts.append(
            part.assign(
                mean=mean,
                variance=aleatoric + between,
                mixture_share=between / (aleatoric + between),
                nll=negative_log_likelihood(density_table(part[["row", "hour"]], mixture), part),
                loss=2 * pinball(mixture.quantiles(LEVELS), LEVELS, part["observed"]).mean(-1),
            )
        )
    return pd.concat(parts, ignore_index=True)


def check_against_a_real_round(
    model: Mixture, state: State, archive: Archive, forecasts: pd.DataFrame
) -> None:
    """The batched forecasts must be those of a round that has nothing later to see."""
    hour = int(forecasts["hour"].median())
    fresh = np.isfinite(archive[TARGET].panel().between(hour - 1, hour).values[:, 0])
    ours = forecasts[(forecasts["hour"] == hour) & fresh[forecasts["row"]]]
    real = model.predict(state, before(archive, hour), hour).mean[ours["row"], 0]
    np.testing.assert_allclose(ours["mean"], real, rtol=0.01)


def regression(archive: Archive, stop: int, tasks: pd.DataFrame) -> np.ndarray:
    """Least squares on every signal at every site in the last two hours, fitted before `stop`."""
    panel = archive[TARGET].panel()
    signals = [
        archive[name].panel().between(panel.start, panel.stop) for name in (TARGET, *SIGNALS)
    ]
    filled = np.nan_to_num(carry_forward(np.vstack([each.values for each in signals]))).T
    inputs = np.hstack([np.roll(filled, 1, 0), np.roll(filled, 2, 0), np.ones((len(filled), 1))])
    early = slice(2, stop - panel.start)
    weights = np.linalg.lstsq(inputs[early], filled[early, : len(panel.locations)])[0]
    return (inputs @ weights)[tasks["hour"] - panel.start, tasks["row"]]


def rmse(tasks: pd.DataFrame, column: str = "mean", by: str = "site") -> pd.Series:
    return ((tasks[column] - tasks["observed"]) ** 2).groupby(tasks[by]).mean() ** 0.5


def errors(tasks: pd.DataFrame) -> pd.DataFrame:
    """The paper's four metrics, by site."""
    sites = tasks.assign(mae=(tasks["mean"] - tasks["observed"]).abs()).groupby("site")
    means = sites[["mae", "nll", "loss", "observed"]].mean()
    return means[["mae", "nll"]].assign(rmse=rmse(tasks), qlm=means["loss"] / means["observed"])


def report(tested: pd.DataFrame) -> None:
    table = pd.DataFrame({name: rmse(tested, name) for name in ("last", "regression")})
    table = table.assign(mixture=rmse(tested))
    table["paper"] = pd.Series(PAPER_RMSE, table.index[: len(PAPER_RMSE)])
    table.loc["mean"] = table.mean(skipna=False)
    show("Test RMSE", table, 2)

    sites = table.index[:2]
    show("The paper's metrics", errors(tested).loc[sites])

    two = tested[tested["site"].isin(sites)]
    two = two.assign(fifth=np.ceil(5 * two.groupby("site")["variance"].rank(pct=True)).astype(int))
    levels = {site: rmse(rows, by="fifth") for site, rows in two.groupby("site")}
    show("RMSE by fifth of the forecast's variance, least first", pd.DataFrame(levels).T, 2)


def main() -> None:
    with workspace(__doc__) as (data, quick, folder):
        archive = load(data, folder / "project", quick)
        panel = archive[TARGET].panel()
        validation, test = (panel.start + int(part * len(panel.periods)) for part in (0.7, 0.8))
        tasks = outcomes(archive, validation)
        tasks["regression"] = regression(archive, validation, tasks)
        settings = SETTINGS | (QUICK | {"impartial_epochs": 1} if quick else {})
        model, state = fit(archive, validation, settings)
        layout = Layout.model_validate(state.description["layout"])
        found = forecast(
            model, state, Windows(layout, archive, [panel], choose_device("cpu")), tasks
        )
        check_against_a_real_round(model, state, archive, found)
        print(f"Validation RMSE: {rmse(found[found['hour'] < test]).mean():.2f}", flush=True)
        report(found[found["hour"] >= test])


if __name__ == "__main__":
    main()
