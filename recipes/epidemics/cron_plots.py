"""The figures of `recipes.epidemics.cron`, from the files that it leaves in a job's folder."""

from pathlib import Path

import pandas as pd
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

LOCATIONS = ("DE", "DE 05-14")
"""The largest series and a small one."""


def draw_forecasts(folder: Path, releases: pd.DataFrame) -> None:
    """Every round's median and 95% interval at its first and last horizon, a row a model."""
    rows = pd.concat(map(pd.read_parquet, sorted(folder.glob("forecasts/*/*.parquet"))))
    bands = rows.pivot(
        index=["model_id", "location", "horizon", "target_end_date"],
        columns="output_type_id",
        values="value",
    ).sort_index()
    dates, horizons = rows["target_end_date"], rows["horizon"]
    data = releases.assign(
        time=pd.to_datetime(releases["time"]), value=releases["value"].astype(float)
    )
    data = data[data["time"].between(dates.min() - pd.Timedelta(days=14), dates.max())]
    values = data.sort_values("version").groupby(["location", "time"])["value"]
    first, final = values.first(), values.last()
    models = list(bands.index.unique("model_id"))
    panels = [(at, n) for at in LOCATIONS for n in (horizons.min(), horizons.max())]
    figure = Figure((4.5 * len(panels), 2.4 * len(models)), layout="constrained")
    grid = figure.subplots(len(models), len(panels), sharex=True, sharey="col", squeeze=False)
    for model, row in zip(models, grid, strict=True):
        for (location, horizon), axes in zip(panels, row, strict=True):
            band = bands.loc[model, location, horizon]
            axes.fill_between(band.index, band["0.025"], band["0.975"], alpha=0.2, label="95%")
            axes.plot(band["0.5"], marker=".", label="Median")
            axes.plot(final[location], color="black", label="Newest release")
            axes.plot(first[location], ".", color="grey", label="First release")
            axes.set_title(f"{model}: {location}, horizon {horizon}", fontsize=10)
            axes.set_ylim(0, 2 * final[location].max())
            axes.xaxis.set_major_formatter(ConciseDateFormatter(AutoDateLocator()))
    grid[0, 0].legend(fontsize=8)
    figure.savefig(folder / "forecasts.png", dpi=90)


def draw_live_scores(folder: Path, final: pd.Series) -> None:
    """Each model's relative WIS as `score` gave it on each day, and dashed as it turned out."""
    paths = [path for path in sorted(folder.glob("scores/*.csv")) if path.stat().st_size]
    if not paths:
        return
    days = {
        pd.Timestamp(p.stem): pd.read_csv(p, index_col="model_id")["relative_wis"] for p in paths
    }
    figure = Figure((8, 4), layout="constrained")
    axes = figure.subplots()
    for model, scores in pd.DataFrame(days).iterrows():
        [line] = axes.plot(scores, marker=".", label=model)
        axes.axhline(final[model], color=line.get_color(), linestyle="--", linewidth=0.8)
    axes.set(title="Relative WIS on each day of the job, and (dashed) in the end", ylim=(0, None))
    axes.xaxis.set_major_formatter(ConciseDateFormatter(AutoDateLocator()))
    axes.legend()
    figure.savefig(folder / "live.png", dpi=90)
