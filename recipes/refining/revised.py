"""What Back2Future gains on heavily revised data, and what its encoders are worth.

Candidates that ignore revisions stand beside ones that already nowcast. Each is replayed with no
second opinion, by `ratio`, by `b2f`, and by `b2f` with parts of its weights set to zero. The table
gives the decrease in WIS, in percent.

Data: DATA/germany-sari and DATA/corpus/revisions, from the Robert Koch Institute through KIT's hubs
(github.com/KITmetricslab/RESPINOW-Hub and hospitalization-nowcast-hub).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

import forecastkit
from recipes.benchmarking import show, workspace
from recipes.refining.support import without

OURS = {
    "baseline": ("baseline", {}),
    "camul-as-released": ("camul", {"nowcast": False}),
    "seasonal-naive": ("seasonal-naive", {}),
    "camul": ("camul", {}),
}
"""The first two ignore revisions."""
ZEROED = {
    "no BseqEnc": "bseq_enc",
    "no sequences": "bseq_enc_input",
    "no ModelPredEnc": "model_pred_enc",
}
"""Without its sequences, BseqEnc still reads the revision that the nowcast expects."""
SARI_WINTERS = ("2024-10-13", "2025-03-30"), ("2025-10-12", "2026-03-29")


@dataclass(frozen=True)
class Trial:
    project: Path
    outcomes: Path
    target: str
    rounds: pd.DatetimeIndex
    horizons: str
    settings: dict[str, Any]
    theirs: tuple[Path, ...] = ()

    def candidates(self) -> Iterator[Path]:
        folder = self.project / f"candidates-{self.rounds[0].date()}"
        folder.mkdir(exist_ok=True)
        for name, (model, settings) in OURS.items():
            if not (out := folder / f"{name}.csv").exists():
                shape = {"rounds": self.rounds, "horizons": self.horizons, "refit_every": 1000}
                forecastkit.backtest(
                    model=model,
                    settings=settings,
                    name=name,
                    out=out,
                    project=self.project,
                    **shape,
                )
            yield out
        for file in self.theirs:
            rows = pd.read_csv(file, parse_dates=["forecast_date"])
            during = rows["forecast_date"].between(
                self.rounds[0] - pd.Timedelta(days=6), self.rounds[-1]
            )
            if during.any():
                rows[during].to_csv(out := folder / file.name, index=False)
                yield out

    def wis(self, file: Path) -> float:
        scores = forecastkit.score(file, target=self.target, truth="final", project=self.outcomes)
        return scores["wis"].item()

    def refined(self, candidate: Path, model: str, **settings: Any) -> float:
        out = self.project / "refined.csv"
        forecastkit.refine(
            candidate,
            model=model,
            replay=True,
            target=self.target,
            name=f"{candidate.name.partition('.')[0]}-{self.rounds[0].year}",
            settings=self.settings
            | settings
            | ({"second_opinion": False} if model == "b2f" else {}),
            out=out,
            project=self.project,
        )
        return self.wis(out)

    def without(self, part: str) -> str:
        return without(part, self.rounds[0], self.project, "week" if self.theirs else "day")

    def gains(self, zeroed: dict[str, str]) -> pd.DataFrame:
        rows = {}
        for file in self.candidates():
            after = {model: self.refined(file, model) for model in ("ratio", "b2f")}
            after |= {
                k: self.refined(file, "b2f", weights=self.without(x)) for k, x in zeroed.items()
            }
            before = self.wis(file)
            gains = 100 * (1 - pd.Series(after) / before)
            rows[file.name.partition(".")[0]] = {"WIS": before, **gains}
        return pd.DataFrame(rows).T


def trials(data: Path, folder: Path) -> Iterator[tuple[str, Trial]]:
    daily, sari, outcomes = folder / "daily", folder / "sari", folder / "sari-outcomes"
    source = data / "germany-sari"
    if not outcomes.exists():
        forecastkit.ingest(data / "corpus/revisions/germany-covid-admissions.csv.gz", project=daily)
        forecastkit.ingest(source / "reporting-triangle.csv", signal="sari", project=sari)
        forecastkit.ingest(source / "history.csv", signal="sari", release_lag=4, project=sari)
        forecastkit.ingest(source / "value-after-4-weeks.csv", signal="sari", project=outcomes)
    rounds = pd.date_range("2021-09-01", "2022-06-22", freq="4D")
    yield "Daily admissions", Trial(daily, daily, "covid_admissions", rounds, "0..6", {})
    theirs = tuple(sorted((source / "forecasts").iterdir()))
    for first, last in SARI_WINTERS:
        rounds = pd.date_range(first, last, freq="7D")
        trial = Trial(sari, outcomes, "sari", rounds, "0..3", {"settled_after": 4}, theirs)
        yield f"SARI, {first} to {last}", trial


def main() -> None:
    with workspace(__doc__) as (data, quick, folder):
        for title, trial in trials(data, folder):
            if quick:
                trial = Trial(**vars(trial) | {"rounds": trial.rounds[:2]})
            show(title, trial.gains({} if quick else ZEROED), digits=1)
            if quick:
                break


if __name__ == "__main__":
    main()
