"""What a hub requires besides a valid file: the model's metadata, and meeting the deadline."""

import json
from collections.abc import Iterator, Mapping
from datetime import date, datetime
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import yaml

from forecastkit.errors import listed
from forecastkit.hubs.config import Hub, json_in

_BLANK = "TODO"
_BLANKS = {"email": f"{_BLANK}@example.org", "uri": f"https://example.org/{_BLANK}"}


def today(hub: Hub) -> date:
    """The date where the hub is."""
    try:
        return datetime.now(ZoneInfo(hub.timezone)).date()
    except (ZoneInfoNotFoundError, ValueError, OSError):
        return date.today()


def closed_window(hub: Hub, round_id: str, stated: str | None = None) -> str | None:
    """Why the hub does not take a round today, if it does not."""
    rules = hub.round(round_id)
    window = rules and rules.window(round_id, stated)
    if not window or window[0] <= today(hub) <= window[1]:
        return None
    state = "closed" if today(hub) > window[1] else "not open yet"
    return f"the submission window of round {round_id} is {state}: {window[0]} to {window[1]}."


def metadata_path(hub: Hub, model_id: str) -> Path:
    """The model's metadata file, or where it belongs."""
    paths = [hub.root / "model-metadata" / f"{model_id}.{each}" for each in ("yml", "yaml")]
    return next((each for each in paths if each.exists()), paths[0])


def metadata_faults(hub: Hub, model_id: str) -> Iterator[str]:
    path = metadata_path(hub, model_id)
    if not path.is_file():
        yield f"the metadata file {path} is missing, and the hub needs it with a first submission."
        return
    try:
        # Through JSON, so that a version written as a date is the text that the schema expects.
        given = json.loads(json.dumps(yaml.safe_load(path.read_bytes()), default=str))
    except (yaml.YAMLError, TypeError, ValueError) as error:
        yield f"the metadata file {path} is not YAML: {' '.join(str(error).split())}"
        return
    if misfits := list(_misfits(given, _schema(hub), model_id)):
        yield f"the metadata file {path} does not fit the hub's schema: {listed(misfits, 4)}."
    elif _BLANK.encode() in path.read_bytes():
        yield f"the metadata file {path} is still a draft. Fill in each {_BLANK}."


def metadata_draft(hub: Hub, model_id: str, facts: Mapping[str, Any]) -> str | None:
    """The schema's required fields, from `facts` or left for the team; None without a schema."""
    schema = _schema(hub)
    if not schema.get("properties"):
        return None
    team, _, model = model_id.partition("-")
    known = {"team_name": team, "team_abbr": team, "model_name": model, "model_abbr": model}
    known |= {"model_id": model_id, **facts}
    lines = []
    for name, field in _required(schema):
        if name in known:
            value = known[name]
            value = value[: field.get("maxLength")] if isinstance(value, str) else value
        else:
            value = _placeholder(field)
            hint = f"(one of {listed(field['enum'], 20)})" if "enum" in field else ""
            lines.append(" ".join(f"# {_BLANK}: {field.get('description', '')} {hint}".split()))
        lines.append(yaml.safe_dump({name: value}, sort_keys=False, allow_unicode=True).rstrip())
    return "\n".join(lines) + "\n"


def _schema(hub: Hub) -> dict[str, Any]:
    """The hub's metadata schema. If none can be read it is empty, and so accepts anything."""
    try:
        schema = json.loads(json_in(hub.root / "hub-config/model-metadata-schema.json"))
    except (OSError, ValueError):
        return {}
    return schema if isinstance(schema, dict) else {}


def _misfits(given: Any, schema: dict[str, Any], model_id: str) -> Iterator[str]:
    from jsonschema.validators import Draft202012Validator, validator_for
    from referencing import Registry
    from referencing.exceptions import Unresolvable

    if not isinstance(given, dict):
        yield "it has no fields"
        return
    # An empty registry, so that a reference in the hub's schema is never fetched.
    validator = validator_for(schema, Draft202012Validator)(schema, registry=Registry())
    try:
        for error in validator.iter_errors(given):
            where = ".".join(map(str, error.absolute_path))
            yield f"{where}: {error.message[-120:]}" if where else error.message
    except Unresolvable:
        return
    named = given.get("model_id") or f"{given.get('team_abbr')}-{given.get('model_abbr')}"
    if named != model_id and ("model_id" in given or {"team_abbr", "model_abbr"} <= set(given)):
        yield f"it describes {named}"


def _required(schema: Mapping[str, Any]) -> list[tuple[str, Mapping[str, Any]]]:
    fields = {name: f for name, f in schema.get("properties", {}).items() if isinstance(f, dict)}
    either = [*schema.get("oneOf", []), *schema.get("anyOf", [])][:1]
    names = [name for part in (schema, *either) for name in part.get("required", [])]
    return [(name, fields.get(name, {})) for name in dict.fromkeys(names or list(fields)[:1])]


def _placeholder(field: Mapping[str, Any]) -> Any:
    kind = field.get("type", "string")
    kind = kind[0] if isinstance(kind, list) else kind
    if "enum" in field:
        return field["enum"][0]
    if kind == "array":
        return [_placeholder(field.get("items", {}))]
    if kind == "object":
        return {name: _placeholder(each) for name, each in _required(field)}
    text = _BLANKS.get(field.get("format", ""), _BLANK)
    return {"boolean": False, "integer": 0, "number": 0}.get(kind, text)
