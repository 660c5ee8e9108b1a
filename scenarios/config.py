"""scenario.toml and --set, checked against the settings."""

import os
import re
import tomllib
import unicodedata
import zoneinfo
from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import BaseModel, ValidationError

from ..models.errors import InputError, did_you_mean
from ..models.settings import Settings
from .reading.limits import MAX_DEPTH, require_shallow

FILE = "scenario.toml"
Overrides = Mapping[str, Any] | Sequence[str]


def _keys(model: type[BaseModel], prefix: str = "") -> dict[str, Any]:
    keys = {}
    for name, field in model.model_fields.items():
        kind = field.annotation
        nested = isinstance(kind, type) and issubclass(kind, BaseModel)
        keys |= _keys(kind, f"{name}.") if nested else {prefix + name: kind}  # pyright: ignore[reportArgumentType]
    return keys


KEYS = _keys(Settings)
_KEY_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
# Dots nest as brackets do, and the parser's time grows with the square of their number.
_LONG_KEY = re.compile(rf"(?:^|[\[{{,])[ \t]*+(?:{_KEY_PART}\.[ \t]*+){{{MAX_DEPTH}}}", re.MULTILINE)


def parse_toml(text: str, label: str) -> dict[str, Any]:
    """Raises TOMLDecodeError for a fault of syntax, and InputError for what is too large."""
    require_shallow(text, label)
    if long_key := _LONG_KEY.search(text):
        line = text.count("\n", 0, long_key.start()) + 1
        raise InputError(f"{label}, line {line}: a dotted key is nested more than {MAX_DEPTH} deep, the limit.")
    try:
        tree = tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        raise
    except ValueError:
        raise InputError(f"{label}: holds a number with too many digits.") from None
    _require_shallow_tree(tree, label)
    return tree


def _require_shallow_tree(tree: Any, label: str) -> None:
    level = [tree]
    for _ in range(MAX_DEPTH + 1):
        holders = {id(each): each for each in level if isinstance(each, Mapping | list | tuple)}.values()
        if not holders:
            return
        level = [inner for each in holders for inner in (each.values() if isinstance(each, Mapping) else each)]
    raise InputError(f"{label}: its values are nested more than {MAX_DEPTH} deep, the limit.")


def readable(text: str) -> str:
    """An argument or a folder's name, whose bytes are taken as UTF-8 where the locale could not decode them."""
    return os.fsencode(text).decode("utf-8", "replace") if re.search("[\ud800-\udfff]", text) else text


def is_cell(key: str) -> bool:
    return key.count(".") >= 2


def flattened(tree: Mapping[str, Any]) -> dict[str, Any]:
    """Sections become "section.key"."""
    _require_shallow_tree(tree, "settings")
    flat = {}
    for name, value in tree.items():
        flat |= (
            {f"{name}.{key}": each for key, each in flattened(value).items()}
            if isinstance(value, Mapping)
            else {name: value}
        )
    return flat


def chosen(settings: Settings) -> dict[str, Any]:
    """The keys that were set, or that differ from what they would be if they were not."""
    defaults, given = flattened(Settings(format=1).model_dump()), flattened(settings.model_dump(exclude_unset=True))
    if settings.scheduler.method == "misocp":
        defaults["uncertainty.model"] = "paper"
    values = flattened(settings.model_dump())
    return {
        key: value for key, value in values.items() if value is not None and (key in given or value != defaults[key])
    }


def as_toml(keys: Mapping[str, Any]) -> str:
    import tomli_w

    tree: dict[str, Any] = {}
    for key, value in keys.items():
        _put(tree, key, value.item() if hasattr(value, "item") else value)
    return tomli_w.dumps(tree)


def parse_overrides(overrides: Overrides, problems: list[str]) -> dict[str, Any]:
    """From a mapping, or from "key=value" strings. An empty value unsets the key."""
    if isinstance(overrides, Mapping):
        _require_shallow_tree(overrides, "--set")
        return {str(key): value.item() if hasattr(value, "item") else value for key, value in overrides.items()}
    parsed: dict[str, Any] = {}
    for item in [overrides] if isinstance(overrides, str) else overrides:
        key, equals, text = (part.strip() for part in readable(item).partition("="))
        if not equals:
            problems.append(f"--set {item}: write it as section.key=value.")
        elif KEYS.get(key) in (str, str | None) or is_cell(key):
            parsed[key] = text.strip("\"'") or None
        else:
            try:
                parsed[key] = parse_toml(f"value = {re.sub(r'^[.]', '0.', text)}", f"--set {key}")["value"]
            except tomllib.TOMLDecodeError:
                parsed[key] = text or None
    return parsed


def parse_settings(text: str, overrides: Overrides, problems: list[str]) -> Settings:
    """Faulty keys are noted and left at their defaults, so that the tables can still be checked."""
    try:
        tree = parse_toml(text, FILE)
    except tomllib.TOMLDecodeError as error:
        cause, _, where = str(error).partition(" (at ")
        raise InputError(f"{FILE}, {where.rstrip(')')}: {cause}.{_syntax_hint(text, where)}") from None
    if not tree and "format" not in parse_overrides(overrides, []):
        state = "holds only comments" if text.strip() else "is empty"
        raise InputError(f"{FILE}: the file {state}. Start it with: format = 1. `hcng new DIR` writes an example.")
    if isinstance(tree.get("format"), int) and tree["format"] > 1:
        raise InputError(f"{_place(text, 'format')}: format {tree['format']} needs a newer hcng; this one reads 1.")
    changed = parse_overrides(overrides, problems)
    for key, value in changed.items():
        if key in KEYS:
            _put(tree, key, value)
        else:
            problems.append(f"--set {key}: unknown key.{_nearest_key(key)}")

    def place(key: str) -> str:
        return f"--set {key}" if key in changed else _place(text, key)

    try:
        settings = Settings.model_validate(tree)
    except ValidationError as error:
        for fault in error.errors():
            key = ".".join(map(str, fault["loc"][:2]))
            problems.append(f"{place(key)}: {_cause(key, fault)}")
            _put(tree, key, None)
        settings = Settings.model_validate(tree | {"format": 1})
    if settings.scheduler.method == "misocp" and "model" not in settings.uncertainty.model_fields_set:
        # Implied and not set, so that it goes again if the method is changed.
        implied = settings.uncertainty.model_construct(
            settings.uncertainty.model_fields_set, **vars(settings.uncertainty) | {"model": "paper"}
        )
        settings = settings.model_copy(update={"uncertainty": implied})
    problems += [f"{place(key)}: {cause}" for key, cause in _conflicts(settings).items()]
    return settings


def _syntax_hint(text: str, where: str) -> str:
    """The parser says where it stopped, but not what it found there."""
    place = re.match(r"line (\d+), column (\d+)", where)
    if not place:
        return ""
    line = text.split("\n")[int(place[1]) - 1]
    mark = line[int(place[2]) - 1 :][:1]
    if not mark.isascii() and not mark.isalnum():
        return f" There is a {unicodedata.name(mark, 'strange character').lower()}: retype it in plain text."
    if mark == "," and re.search(r"=\s*[+-]?\d+,\d", line):
        return " Write a number with a decimal point, and no commas."
    if re.search(r'"[^"]*\\', line[: int(place[2])]):
        return " Write a path with / or in single quotes."
    quotes = " Text goes in quotes." if mark.isalpha() and line[: int(place[2]) - 1].rstrip().endswith("=") else ""
    return f" The line reads: {line.strip()[:60]!r}.{quotes}"


def _put(tree: dict[str, Any], key: str, value: Any) -> None:
    section, _, name = key.rpartition(".")
    table = tree.setdefault(section, {}) if section else tree
    if isinstance(table, dict):
        table.pop(name, None)
        if value is not None:
            table[name] = value


def _nearest_key(key: str) -> str:
    same_name = [known for known in KEYS if known.rpartition(".")[2] == key.rpartition(".")[2]]
    sections = [] if "." in key else [known.partition(".")[0] for known in KEYS]
    return f' Did you mean "{same_name[0]}"?' if same_name else did_you_mean(key, [*KEYS, *sections])


def _cause(key: str, fault: Any) -> str:
    value = fault["input"]
    if fault["type"] == "extra_forbidden":
        return f"unknown key.{_nearest_key(key)}"
    if fault["type"] == "missing":
        return "is missing. Start the file with: format = 1"
    if fault["type"] == "model_type":
        return f"must be a section, written [{key}]."
    cause = f"{value!r} is not allowed: it {fault['msg'].removeprefix('Input ')}."
    if isinstance(value, str) and re.fullmatch(r"[+-]?[\d.]+(e[+-]?\d+)?|true|false", value):
        return cause + " In quotes it is text."
    if fault["type"] == "literal_error":
        return cause + did_you_mean(str(value), re.findall(r"'([^']+)'", fault["msg"]))
    bound = fault.get("ctx", {}).get("le", fault.get("ctx", {}).get("lt"))
    in_percent = bound == 1 and isinstance(value, int | float) and value <= 100
    return cause + " Is it a percentage? Give a fraction." * in_percent


def _conflicts(settings: Settings) -> dict[str, str]:
    found, gas, scheduler = {}, settings.gas, settings.scheduler
    if gas.mixing == "nodal" and scheduler.mixing != "global":
        advice = "Set scheduler.mixing=global to plan that way and still simulate node by node."
        if scheduler.method == "misocp":
            found["gas.mixing"] = f"the misocp method plans for one network-wide fraction, not nodal. {advice}"
        if gas.fixed_h2_fraction is not None:
            found["gas.fixed_h2_fraction"] = f"is one network-wide fraction, which nodal mixing has not. {advice}"
    if scheduler.method == "misocp":
        if scheduler.solver == "highs":
            found["scheduler.solver"] = "highs takes no cones. For misocp, use auto, gurobi or scip."
        if scheduler.solver in ("piqp", "clarabel"):
            found["scheduler.solver"] = f"{scheduler.solver} takes no integers. For misocp, use auto, gurobi or scip."
        for key, given in (("real_gas", gas.real_gas), ("steps_per_hour", gas.steps_per_hour > 1)):
            found |= {f"gas.{key}": "the misocp method has no law for this. Use sequential."} if given else {}
    for given, cause in (
        (settings.grid.power_flow == "dc", "grid.power_flow=dc has no voltages"),
        (settings.grid.enforce_q_limits, "grid.enforce_q_limits would overrule its set-points"),
        (scheduler.method == "misocp", "the misocp method has no AC laws"),
    ):
        found |= {"grid.ac_limits": f"cannot be planned: {cause}."} if given and settings.plans_ac else {}
    if scheduler.write_model and (scheduler.method != "misocp" or not scheduler.write_model.endswith((".lp", ".mps"))):
        found["scheduler.write_model"] = "takes an .lp or .mps file, with scheduler.method=misocp."
    if scheduler.replan_every_h != 24 and scheduler.replan_every_h > scheduler.horizon_h:  # 24 is the default
        found["scheduler.replan_every_h"] = f"is longer than scheduler.horizon_h, {scheduler.horizon_h}."
    if gas.fixed_h2_fraction is not None and gas.fixed_h2_fraction > gas.max_h2_fraction:
        found["gas.fixed_h2_fraction"] = f"is above gas.max_h2_fraction, {gas.max_h2_fraction:g}."
    try:
        zoneinfo.ZoneInfo(settings.time_zone)
    except (KeyError, ValueError, OSError):
        hint = did_you_mean(settings.time_zone, zoneinfo.available_timezones())
        found["time_zone"] = f'"{settings.time_zone}" is not an IANA time zone.{hint}'
    return found


def _place(text: str, key: str) -> str:
    section = ""
    for number, line in enumerate(text.split("\n"), start=1):
        if header := re.match(r"\s*\[\s*([^\]]+?)\s*\]", line):
            section = found = header[1]
        else:
            found = f"{section}.{line.partition('=')[0].strip()}".lstrip(".")
        if found == key:
            return f"{FILE}, line {number}, {key}"
    return f"{FILE}, {key}"
