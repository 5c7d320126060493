"""Pre-trains CAMul on simulations, on public surveillance data, and on your own series.

It writes OUT-DATE.safetensors. DATE is --until, else the newest real period, else `simulations`.
Use the file with `forecastkit train --set weights=FILE`. Examples and checkpoints are kept in WORK,
so a run that is stopped goes on where it was when the same command is given again.

--public DATA  adds the sources that DATA/corpus/index.csv marks `may_ship`, which also credits
               their publishers, and the target data of the FluSight, COVID-19 and RespiCast hubs.
--own FOLDER   adds each CSV file in FOLDER, with the columns `signal,location,time,value`, as
               `forecastkit export` writes them. A file holds signals of one frequency.

docs/reference/models/camul.md has the commands that made the shipped weights.
"""

import argparse
import hashlib
import json
import math
from dataclasses import asdict
from functools import partial
from pathlib import Path

import pandas as pd
import torch
from safetensors.torch import save

from forecastkit import ForecastkitError
from forecastkit.data.periods import spell, timestamp
from forecastkit.learning import shipped
from forecastkit.learning.runtime import choose_device, load_weights
from forecastkit.models.camul.network import Network
from forecastkit.models.camul.pretrained import NAME, pretrained
from recipes.pretraining import sources
from recipes.pretraining.observed import observed_examples
from recipes.pretraining.shards import CPU, Kind, Shards, write_missing
from recipes.pretraining.simulated import simulated_examples, urgent_examples
from recipes.pretraining.training import Plan, train

SIMULATED = {"simulated": (simulated_examples, 0.75), "urgent": (urgent_examples, 0.25)}
"""The kinds of simulated example, with their shares."""
SHAPE = ("width", "depth", "decoder")
PUBLIC_CREDIT = (
    "Trained on simulations and on open data from the US CDC, the Robert Koch Institute, the ECDC, "
    "Project Tycho and others, who are credited in docs/reference/models/camul.md."
)


def arguments() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("work", type=Path, help="a folder for examples and checkpoints")
    add("out", type=Path, help="the start of the weights' file name")
    add("--public", type=Path, metavar="DATA", help="the folder of public data sets")
    add("--own", type=Path, metavar="FOLDER", help="a folder of your own series")
    add("--until", metavar="DATE", help="the weights' date: no later value is used")
    add("--start", metavar="WEIGHTS", help="go on from these weights, such as `latest`")
    add(
        "--start-share",
        type=float,
        default=0.5,
        help="the result is an average of the new weights and those of --start, which get this "
        "share: real series are few, and the network learns them by heart",
    )
    add("--steps", type=int, default=Plan.steps)
    add("--learning-rate", type=float, default=Plan.learning_rate)
    add("--batch-size", type=int, default=Plan.batch_size, metavar="N")
    for name in SHAPE:
        add(f"--{name}", type=int, metavar="N", help="of a new network; --start has its own")
    add("--real-share", type=float, default=0.4, help="of each batch, if there is real data")
    add("--simulated-shards", type=int, default=20, metavar="N")
    add("--real-shards", type=int, default=4, metavar="N")
    add("--shard-rows", type=int, default=100_000, metavar="N", help="about 2 kB each")
    add(
        "--bulk",
        type=int,
        default=1,
        metavar="N",
        help="for a large GPU: above 1, it computes the views of N times as many simulated "
        "examples at once, and holds all shards in its memory",
    )
    add("--seed", type=int, default=0)
    add(
        "--jobs", type=int, default=-1, help="processes that make examples; by default, a core each"
    )
    add("--device", default="auto")
    return parser


def pretrain(options: argparse.Namespace) -> Path:
    options.work.mkdir(parents=True, exist_ok=True)
    options.out.parent.mkdir(parents=True, exist_ok=True)
    until = timestamp(options.until, "--until") if options.until else pd.Timestamp.max
    real = sources.public(options.public, until) if options.public else []
    real += sources.own(options.own, until) if options.own else []
    dates = [spell(each.newest)[:10] for each in real] + [spell(until)] * bool(
        real and options.until
    )
    torch.manual_seed(options.seed)
    shape = {name: size for name in SHAPE if (size := getattr(options, name))}
    network, start = Network(**shape), None
    if options.start:
        start = pretrained(options.start, pd.Timestamp.max)
        network = Network(**start.description["shape"])
        load_weights(network, start.tensors)
        dates += [start.newest] * (start.newest != shipped.SIMULATIONS)

    device, contents = choose_device(options.device), digest(*(s.values.tobytes() for s in real))
    kinds = kinds_of_example(options, real, contents, device)
    write_missing(options.work, list(kinds), options.jobs)
    held = device if options.bulk > 1 else None
    streams = {Shards(kind.paths(options.work), held): share for kind, share in kinds.items()}

    plan = Plan(options.steps, options.learning_rate, options.batch_size, seed=options.seed)
    counts = ("real_share", "simulated_shards", "real_shards", "shard_rows", "bulk")
    made = asdict(plan) | {name: getattr(options, name) for name in counts}
    made |= {"start": start and start.label, "sources": [each.name for each in real]}
    key = digest(json.dumps([made, contents, network.shape]).encode())
    train(network.to(device), streams, plan, options.work / f"checkpoint-{key}.pt")

    tensors = {name: each.cpu() for name, each in network.state_dict().items()}
    if start:
        made["start_share"] = share = options.start_share
        tensors = {
            k: v.lerp(torch.tensor(start.tensors[k]).to(v), share) for k, v in tensors.items()
        }
    newest = max(dates, default=shipped.SIMULATIONS)
    path = options.out.with_name(f"{options.out.name}-{newest}.safetensors")
    description = {"network": NAME, "shape": network.shape, "made": made}
    public = options.public or (start and start.newest != shipped.SIMULATIONS)
    credit = PUBLIC_CREDIT if public else "Trained on no public data."
    tensors = {name: each.half() for name, each in tensors.items()}
    path.write_bytes(save(tensors, {"description": json.dumps(description), "credit": credit}))
    return path


def kinds_of_example(
    options: argparse.Namespace, real: list[sources.Source], contents: str, device: torch.device
) -> dict[Kind, float]:
    """Each with its share of a batch. `contents` is a digest of the real series."""
    real_share, bulk, rows = options.real_share * bool(real), options.bulk, options.shard_rows
    suffix, where = (f"-x{bulk}", device) if bulk > 1 else ("", CPU)
    kinds = {}
    for name, (make, share) in SIMULATED.items():
        count = math.ceil(share * options.simulated_shards)
        kind = Kind(name + suffix, partial(make, bulk=bulk), count, rows, where)
        kinds[kind] = share * (1 - real_share)
    if real:
        observed = partial(observed_examples, sources.by_unit(real))
        kinds[Kind(f"real-{contents}", observed, options.real_shards, rows)] = real_share
    return kinds


def digest(*contents: bytes) -> str:
    return hashlib.sha256(b"".join(contents)).hexdigest()[:10]


def main() -> None:
    parser = arguments()
    torch.set_flush_denormal(True)  # Tiny gradients are very slow on a CPU.
    try:
        print(f"Wrote {pretrain(parser.parse_args())}.")
    except (OSError, ForecastkitError) as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
