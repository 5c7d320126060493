"""Trains Back2Future's shipped weights, and writes them into the package.

The first set learns from simulated reporting and made-up candidates alone. The others go on from it
with real triangles and the US hubs' teams: one up to FluSight 2023-24, so that later seasons can
test it, and one with all that there is. Only the teams under plain CC BY 4.0 are used, and each
file credits them by name. Examples are kept in WORK, so a run that is stopped loses little.

Data: DATA/corpus/revisions, DATA/flusight and DATA/covid; see recipes/refining/hubs.py.
"""

import argparse
import json
import logging
import tempfile
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import safetensors.numpy
import torch
from joblib import Parallel, delayed

import forecastkit
from forecastkit.data.archive import Archive
from forecastkit.learning import shipped
from forecastkit.learning.runtime import choose_device, weights_of
from forecastkit.refining.candidate import rounds_of
from forecastkit.refining.memory import Arrays
from forecastkit.refining.pretrained import network, training
from forecastkit.refining.pretrained.corrector import SHIPPED
from forecastkit.refining.pretrained.reader import Reader, Situations, stacked
from forecastkit.refining.target import Target
from forecastkit.store.project import Project
from forecastkit.workflows.common.candidates import load_candidates
from recipes.pretraining.soap import Soap
from recipes.pretraining.training import Plan
from recipes.refining import examples, hubs

SETS = {"2024-05-06": ("flusight",), "2025-09-24": ("flusight", "covid")}
"""The hubs that each real set learns from, by the date of its last release."""
TRIANGLES = ("germany-covid-admissions", "germany-respiratory", "us-rsv-lab")
KEPT_FOR_TESTS = {"2024-05-06": "icosari_sari"}
CREDIT = (
    "Learned from simulations; from forecasts by {teams} (CC BY 4.0) in the FluSight and COVID-19 "
    "Forecast Hubs; from the CDC's NHSN, NSSP and NREVSS data; and from the Robert Koch "
    "Institute's data, through KIT's hubs."
)
SHARES = {"simulated": 0.4, "teams": 0.45, "triangles": 0.15}
_DRAWS_A_SHARD, _STRETCHES = 10, 10


def kept(path: Path, make: Callable[[np.random.Generator], Arrays]) -> Arrays:
    """The examples in a file, which are made unless they are there. Its name is their seed."""
    if not path.exists():
        made = make(np.random.default_rng(zlib.crc32(path.name.encode())))
        halves = {name: values.clip(-6e4, 6e4).astype(np.float16) for name, values in made.items()}
        safetensors.numpy.save_file(halves, unfinished := path.with_suffix(".partial"))
        unfinished.replace(path)
    return safetensors.numpy.load_file(path)


def simulated(draws: int, random: np.random.Generator) -> Arrays:
    return stacked([examples.simulated(random) for _ in range(draws)])


def of_triangles(data: Path, last: str, stretches: int, random: np.random.Generator) -> Arrays:
    """Made-up candidates on random stretches of each signal, as it was known on a date."""
    parts = []
    for file in TRIANGLES:
        with tempfile.TemporaryDirectory() as folder:
            forecastkit.ingest(data / "corpus" / "revisions" / f"{file}.csv.gz", project=folder)
            archive = Project(folder).data.archive().as_of(last)
        for name in sorted(archive.signals.keys() - {KEPT_FOR_TESTS.get(last)}):
            signal, own = archive[name], archive.only([name])
            first, stop = signal.frequency.round_after(signal.versions[[0, -1]])
            daily = signal.frequency.unit == "day"
            starts = np.arange(first + 4, stop - (60 if daily else 20))
            for start in random.permutation(starts)[: stretches * (4 if daily else 1)]:
                parts.append(examples.on_triangle(own, own, name, start, 1, random))
    return stacked([each for each in parts if each])


def of_teams(data: Path, last: str, most: int | None, _: np.random.Generator) -> Arrays:
    return stacked([part for hub in SETS[last] for part in _of_hub(data, hub, last, most)])


def _of_hub(data: Path, hub: str, last: str, most: int | None) -> Iterator[Arrays]:
    table = hubs.open_teams(data, hub, last)
    table = table[table["model"].isin(table["model"].unique()[:most])]
    name, season = table["target"].iloc[0], next(x for x in hubs.SEASONS.values() if x.hub == hub)
    with tempfile.TemporaryDirectory() as scratch:
        project = Project(season.projects(data, Path(scratch))[0])
        archive: Archive = project.data.archive().as_of(last)
        teams = load_candidates(project, hubs.write(table, Path(scratch) / "teams"))
    # A third of the teams are read without visits, for the users who have none.
    targets = [Target(each, name) for each in (archive, archive.only([name]))]
    situations = [Situations(each) for each in targets]
    for number, team in enumerate(teams):
        reader = Reader(situations[number % 3 == 2], rounds_of(team, name, archive[name]))
        yield reader.examples(targets[0], archive[name].versions[-1])


def from_nothing(made_up: Arrays, steps: int, device: str, seed: int = 0) -> Arrays:
    fit = training.Fit([(made_up, 1)], network.initial_weights(seed), seed, choose_device(device))
    plan = Plan(steps)
    optimiser = Soap(fit.parameters.values(), plan.learning_rate, plan.weight_decay)
    for step in range(steps):
        optimiser.param_groups[0]["lr"] = plan.rate(step)
        optimiser.zero_grad()
        fit.loss().backward()
        if torch.nn.utils.clip_grad_norm_(fit.parameters.values(), 1.0).isfinite():
            optimiser.step()
    return weights_of(fit.parameters)


def write(tensors: Arrays, folder: Path, date: str, credit: str, **made: object) -> None:
    metadata = {"description": json.dumps({"newest": date, "made": made}), "credit": credit}
    safetensors.numpy.save_file(tensors, path := folder / f"{SHIPPED}-{date}.safetensors", metadata)
    print(f"Wrote {path}.", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path, help="the folder of public data sets")
    parser.add_argument("work", type=Path, nargs="?", help="a folder in which to keep examples")
    parser.add_argument("--shards", type=int, default=48, help="of 60 simulated worlds each")
    parser.add_argument("--steps", type=int, default=4_000)
    parser.add_argument("--jobs", type=int, default=-1, help="by default, one for each core")
    parser.add_argument("--device", default="auto")
    parser.add_argument("--quick", action="store_true", help="only check that the recipe runs")
    options = parser.parse_args()
    logging.getLogger("forecastkit").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as scratch:
        quick, work = options.quick, Path(scratch if options.quick else options.work or scratch)
        work.mkdir(parents=True, exist_ok=True)
        out, steps = (work, 3) if quick else (shipped.FOLDER, options.steps)
        make = partial(simulated, 1 if quick else _DRAWS_A_SHARD)
        paths = [
            work / f"simulated-{n:03}.safetensors" for n in range(1 if quick else options.shards)
        ]
        made_up = stacked(
            Parallel(1 if quick else options.jobs)(delayed(kept)(x, make) for x in paths)
        )
        start = from_nothing(made_up, steps, options.device)
        write(start, out, shipped.SIMULATIONS, "Trained on no public data.", steps=steps)
        for last, names in list(SETS.items())[: 1 if quick else None]:
            makers = {
                "teams": partial(of_teams, options.data, last, 2 if quick else None),
                "triangles": partial(of_triangles, options.data, last, 1 if quick else _STRETCHES),
            }
            real = {k: kept(work / f"{k}-{last}.safetensors", x) for k, x in makers.items()}
            sources = [(x, SHARES[k]) for k, x in (real | {"simulated": made_up}).items()]
            tensors = training.tuned(sources, start, 3 if quick else None, 0, options.device)
            teams = {x for hub in names for x in hubs.open_teams(options.data, hub, last)["model"]}
            write(tensors, out, last, CREDIT.format(teams=", ".join(sorted(teams))), shares=SHARES)


if __name__ == "__main__":
    main()
