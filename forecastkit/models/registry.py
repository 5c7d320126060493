"""The one place where a model is built. Each is imported only when asked for.

A user chooses a model by its *name*. What is stored is its *kind*, which always means the same
class. So a name can be given to a better model, while saved models and records keep their meaning.
"""

import logging
from collections.abc import Collection, Mapping
from importlib import import_module
from typing import TYPE_CHECKING, Any

from forecastkit.errors import InputError, listed, unknown

if TYPE_CHECKING:
    from forecastkit.data.archive import Archive
    from forecastkit.models.base import Forecaster, Task

log = logging.getLogger(__name__)

DEFAULT = "blend"

KINDS = {
    "blend": "blend.Blend",
    "blend2": "default.Default",
    "camul": "neural.camul.Camul",
    "camul2": "camul.forecaster.Camul",
    "mixture": "mixture.forecaster.Mixture",
    "mtsnet": "mtsnet.network.Mtsnet",
    "dscm": "dscm.network.Dscm",
    "baseline": "naive.baselines.Baseline",
    "seasonal-naive": "naive.baselines.SeasonalNaive",
    "ar": "linear.autoregression.Autoregression",
    "var": "linear.autoregression.VectorAutoregression",
    "bridge": "linear.bridge.Bridge",
    "factor": "factor.forecaster.Factor",
    "bvar": "bvar.forecaster.Bvar",
}
"""Each kind's class. A kind that has been released is never removed or given another class."""


GOOD_FOR = {
    "blend": "The default for counts and rates: CAMul, with the mixture on data like the US hubs'",
    "camul": "Any disease and frequency, from a few values on; it is pre-trained",
    "mixture": "Weekly data with side signals that come and go; it gives an exact density",
    "mtsnet": "Paths over many steps, from long daily records",
    "dscm": "Many related series with long records",
    "baseline": "The naive forecast to beat: the last value, as the hubs define it",
    "seasonal-naive": "A naive forecast for strongly seasonal data: the value one cycle ago",
    "ar": "A quick linear benchmark for each series by itself",
    "var": "A quick linear benchmark with side signals",
    "bridge": "Nowcasting a quarter or a month from indicators that come out earlier",
    "factor": "Nowcasting from many indicators that share a few common factors",
    "bvar": "Several economic variables together, years ahead, and scenarios",
}
"""Each model's name, and what it is for."""

MODELS: dict[str, tuple[str, ...]] = {name: (name,) for name in GOOD_FOR} | {
    "blend": ("blend2", "blend"),
    "camul": ("camul2", "camul"),
}
"""The kinds that each name can stand for, the preferred one first."""

EXTERNAL = "external"
"""The kind that is recorded for a model that is not ours. Nothing can be built from it."""


def model_type(kind: str) -> type["Forecaster"]:
    """The class of a kind."""
    if kind not in KINDS:
        raise unknown("model", kind, KINDS)
    module, _, attribute = KINDS[kind].rpartition(".")
    return getattr(import_module(f"forecastkit.models.{module}"), attribute)


def kind_of(model: "Forecaster") -> str:
    """The kind under which a model is stored."""
    path = f"{type(model).__module__}.{type(model).__name__}".removeprefix("forecastkit.models.")
    return next((kind for kind, each in KINDS.items() if each == path), EXTERNAL)


def kind_for(name: str, settings: Collection[str] = ()) -> str:
    """The first of a name's kinds that has all the settings named, or else the preferred one."""
    if name not in MODELS:
        raise unknown("model", name, MODELS)
    return next((kind for kind in MODELS[name] if takes(kind, settings)), MODELS[name][0])


def say_if_earlier(name: str, model: "Forecaster", settings: Collection[str]) -> None:
    """Warns if the settings named have selected an earlier version of the model."""
    preferred = MODELS[name][0]
    if kind_of(model) != preferred:
        foreign = listed(dict.fromkeys(key for key in settings if not takes(preferred, [key])))
        log.warning(
            'This runs the earlier "%s", because only it has these settings: %s. Remove them to '
            "get the present model, which is usually better and faster.",
            *(name, foreign),
        )


def takes(kind: str, settings: Collection[str]) -> bool:
    """Whether a kind has all the settings named."""
    return not settings or all(map(model_type(kind).settings_type.has, settings))


def new_model(
    name: str,
    task: "Task",
    settings: Mapping[str, Mapping[str, Any]],
    seed: int = 0,
    device: str = "cpu",
) -> "Forecaster":
    """The model that a user means by a name and some settings.

    `settings` holds groups of settings under the name of their source, such as `--set`, which an
    error then cites. A later group wins over an earlier one.
    """
    kind = kind_for(name, [key for group in settings.values() for key in group])
    return model_of_kind(kind, task, settings, seed, device)


def model_of_kind(
    kind: str,
    task: "Task",
    settings: Mapping[str, Mapping[str, Any]],
    seed: int = 0,
    device: str = "cpu",
) -> "Forecaster":
    """A model of exactly this kind. The arguments are as for `new_model`."""
    model = model_type(kind)
    chosen = model.settings_type()
    values: dict[str, Any] = {}
    for source, group in settings.items():
        values |= group
        chosen = model.settings_type.checked(values, source)
    return model(task, chosen, seed, device)


def describe(model: "Forecaster") -> dict[str, Any]:
    """What `restore` needs to build a model again, in a form that JSON can hold."""
    joint = bool(model.task.jointly)
    return {
        "model": kind_of(model),
        "task": model.task.model_dump(mode="json", exclude=set() if joint else {"jointly"}),
        "settings": model.settings.model_dump(mode="json") | getattr(model, "described", {}),
        "seed": model.seed,
    }


def restore(description: Mapping[str, Any], source: str, device: str = "cpu") -> "Forecaster":
    """The model that `describe` described, in this release or an earlier one."""
    from forecastkit.models.base import Task  # The command line starts without pandas.

    if description["model"] == EXTERNAL:
        raise not_stored(source)
    task, settings = Task.checked(description["task"], source), {source: description["settings"]}
    return model_of_kind(description["model"], task, settings, description["seed"], device)


def not_stored(what: str) -> InputError:
    return InputError(
        f"{what} is an outside model, whose code and state a project never stores, so it cannot be "
        "run again from here. For a new round, run `forecastkit train` with its --model."
    )


def default_for(archive: "Archive", *targets: str) -> tuple[str, ...]:
    """The models that suit the targets, the best first.

    A monthly or coarser target has too few periods for a network, so it is nowcast from indicators
    if it has any: finer signals or, for an economic series, those of its own frequency. The
    Bayesian VAR extends that nowcast, and is the better choice for quarters and for several targets
    at once.
    """
    from forecastkit.models.derived.outlook import is_economic

    signal = archive[targets[0]]
    days = signal.frequency.days
    if days <= 7:
        return (DEFAULT,)
    others = [each.frequency.days for each in archive.signals.values() if each.name != signal.name]
    finest = min(others, default=float("inf"))
    economic = signal.signed or len(signal.locations) == 1
    if not (finest < days or (finest == days and economic)):
        return (DEFAULT,)
    joint = is_economic(signal) and (len(targets) > 1 or signal.frequency.unit != "month")
    return ("bvar", "bridge", DEFAULT) if joint else ("bridge", DEFAULT)
