"""Plays the cron job on Germany's revised data, release by release, through the command line.

Each release is the publisher's whole file as it stood that day, and gets

    forecastkit ingest release.csv --as-of DAY --strict &&
    forecastkit train --model camul --strict --out - | forecastkit refine --candidate - ... |
        forecastkit calibrate --candidate - ... && forecastkit score

with naive forecasts beside it. As under cron, a job that stops is noted and the next one runs. The
recipe prints every stop and the final scores, and leaves in OUT/JOB the project, each release's
messages in logs/, and forecasts.png, live.png and report.html. Run it again to resume.

Data: DATA/corpus/revisions, from the Robert Koch Institute through KIT's hubs
(github.com/KITmetricslab/hospitalization-nowcast-hub and RESPINOW-Hub).
"""

import argparse
import shlex
import shutil
import time
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from recipes.epidemics.cron_plots import draw_forecasts, draw_live_scores
from recipes.shell import pipeline

NO_OUTCOME_YET = 3
SHOWN = ["n", "wis", "coverage_50", "coverage_95", "relative_wis"]


@dataclass(frozen=True)
class Job:
    file: str
    target: str
    first: str
    last: str
    naive: tuple[str, ...]


JOBS = {
    "daily": Job(
        "germany-covid-admissions",
        "covid_admissions",
        "2022-06-06",
        "2022-07-31",
        ("baseline", "seasonal-naive"),
    ),
    "weekly": Job("germany-respiratory", "icosari_sari", "2024-10-03", "2025-03-27", ("baseline",)),
}


class Player:
    """One job in its own folder. `jobs.csv` has a row for each release that is done."""

    def __init__(self, job: Job, data: Path, folder: Path, train_flags: str) -> None:
        self.job, self.folder, self.train_flags = job, folder, train_flags
        self.source = data / "corpus" / "revisions" / f"{job.file}.csv.gz"
        self.rows = pd.read_csv(self.source, dtype=str, keep_default_na=False)
        self.journal = folder / "jobs.csv"
        for name in ("logs", "scores"):
            (folder / name).mkdir(parents=True, exist_ok=True)

    def play(self, most: int | None) -> None:
        versions = self.rows["version"]
        days = sorted(set(versions[versions.between(self.job.first, self.job.last)]))
        if not self.journal.exists():
            self.rows[versions < days[0]].to_csv(self.folder / "history.csv", index=False)
            self.must("ingest history.csv", "history")
            self.journal.write_text("release,stopped_at,code,seconds\n")
        done = set(pd.read_csv(self.journal)["release"])
        for day in (each for each in days[:most] if each not in done):
            began = time.monotonic()
            command, code = self.release(day)
            seconds = time.monotonic() - began
            with self.journal.open("a") as journal:
                journal.write(f"{day},{command},{code},{seconds:.0f}\n")
            outcome = f"{command} exited with {code}" if code else "done"
            print(f"{day}: {outcome} in {seconds:.0f} s", flush=True)

    def release(self, day: str) -> tuple[str, int]:
        """Runs one day's job, and returns the command that stopped it and its exit code."""
        known = self.rows[self.rows["version"] <= day].sort_values("version", kind="stable")
        vintage = known.drop_duplicates(["signal", "location", "time"], keep="last")
        vintage = vintage.drop(columns="version").sort_values(["signal", "location", "time"])
        vintage.to_csv(self.folder / "release.csv", index=False)
        train = f"train --target {self.job.target} --as-of {day}"
        lines = [
            f"ingest release.csv --as-of {day} --strict",
            f"{train} --model camul {self.train_flags} --jobs 1 --strict --out -"
            " | refine --candidate - --strict --out -"
            " | calibrate --candidate - --strict --out submission.csv",
            *(f"{train} --model {name}" for name in self.job.naive),
        ]
        (self.folder / "logs" / f"{day}.txt").write_text("")
        for line in lines:
            for command, code in self.run(line, day):
                if code:
                    return command, code
        [(command, code)] = self.run("score --format csv", day, f"scores/{day}.csv")
        return ("", 0) if code in (0, NO_OUTCOME_YET) else (command, code)

    def run(self, line: str, log_name: str, out: str | None = None) -> list[tuple[str, int]]:
        """Each command of a pipeline with its exit code. Output goes to `out`, or else the log."""
        log = self.folder / "logs" / f"{log_name}.txt"
        with log.open("a") as file:
            file.write(f"\n$ {line}\n")
        if out:
            (self.folder / out).write_text("")
        commands = [shlex.split(each) for each in line.split(" | ")]
        codes = pipeline(commands, self.folder, self.folder / (out or log), log)
        return [(words[0], code) for words, code in zip(commands, codes, strict=True)]

    def must(self, line: str, log_name: str, out: str | None = None) -> None:
        if any(code for _, code in self.run(line, log_name, out)):
            raise SystemExit(f"`{line}` failed. See {self.folder}/logs/{log_name}.txt.")

    def print_stops(self) -> None:
        jobs = pd.read_csv(self.journal)
        stops = jobs[jobs["code"] != 0]
        print(f"{len(jobs)} releases in {jobs['seconds'].sum() / 60:.0f} min, {len(stops)} stopped")
        for day in stops["release"]:
            lines = (self.folder / "logs" / f"{day}.txt").read_text().splitlines()
            faults = (line for line in lines if line.startswith(("error", "Traceback")))
            print(f"  {day}", next(faults, lines[-1]))

    def conclude(self) -> None:
        """Scores against all the releases that there are, in a copy of the project."""
        later = self.folder / "later"
        shutil.rmtree(later, ignore_errors=True)
        for name in ("data", "forecasts", "details"):
            shutil.copytree(self.folder / name, later / name)
        shutil.copy(self.folder / "project.json", later)
        (self.folder / "logs" / "end.txt").write_text("")
        self.must(f"ingest {shlex.quote(str(self.source))} --project later", "end")
        tables = {}
        for flags in ("", "--scale log", "--truth final"):
            self.must(f"score {flags} --project later --format csv", "end", "final.csv")
            tables[flags] = pd.read_csv(self.folder / "final.csv", index_col="model_id")
        table = tables[""][SHOWN].assign(
            on_log_scale=tables["--scale log"]["relative_wis"],
            as_released=tables["--truth final"]["relative_wis"],
        )
        table.to_csv(self.folder / "final.csv")
        print(table.rename_axis(None).to_string(float_format="{:.2f}".format))
        last = pd.read_csv(self.journal)["release"].max()
        self.must(f"report --target {self.job.target} --as-of {last}", "end")
        draw_forecasts(self.folder, self.rows[self.rows["signal"] == self.job.target])
        draw_live_scores(self.folder, table["relative_wis"])


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path, help="the folder of public data sets")
    parser.add_argument("out", type=Path, help="where the projects, logs and plots go")
    parser.add_argument("--job", choices=JOBS, help="play only this one")
    parser.add_argument("--releases", type=int, metavar="N", help="stop after the first N")
    parser.add_argument("--train", default="", metavar="FLAGS", help="more flags for CAMul's train")
    options = parser.parse_args()
    for name in [options.job] if options.job else JOBS:
        print(f"\n{name}: {JOBS[name].target}", flush=True)
        folder = options.out.resolve() / name
        player = Player(JOBS[name], options.data.resolve(), folder, options.train)
        player.play(options.releases)
        player.print_stops()
        if (folder / "forecasts").exists():
            player.conclude()


if __name__ == "__main__":
    main()
