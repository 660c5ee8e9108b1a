"""pandapower's JSON. Its reader imports whatever module a file names, so every name is checked first."""

import json
import logging
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from math import inf
from numbers import Real
from typing import Any

from ...models.errors import InputError, did_you_mean
from ..reading import limits
from .library import empty_network, import_pandapower

_TABLES = {"DataFrame", "Series"}
_CLASSES = {
    "pandapower.auxiliary": {"pandapowerNet"},
    "pandas": _TABLES | {"Index", "RangeIndex"},
    "pandas.core.frame": _TABLES,
    "pandas.core.series": _TABLES,
    "pandas.core.indexes.base": {"Index"},
    "pandas.core.indexes.range": {"RangeIndex"},
    "builtins": {"tuple", "set", "frozenset", "complex"},
    "numpy": {"array", "bool", "bool_", "str_", "intc", "longlong", "float16", "float32", "float64", "complex128"}
    | {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)},
    "geopandas.geodataframe": {"GeoDataFrame"},
    "shapely": {"Point", "LineString", "Polygon", "MultiPoint", "MultiLineString", "MultiPolygon"},
}
# Any other key beside a table would be passed on to pandas.read_json.
_TABLE_KEYS = {"_module", "_class", "_object", "orient", "dtype", "typ", "is_multiindex", "is_multicolumn"} | {
    f"{axis}_{name}" for axis in ("index", "column") for name in ("name", "names")
}


@contextmanager
def quiet_pandapower() -> Iterator[None]:
    """It warns on every call that numba is absent. Its failures are exceptions, and still come through."""
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logger.setLevel(level)


@cache
def built_in_json(name: str) -> str:
    """One of pandapower's own networks."""
    import_pandapower()
    import pandapower.networks as networks
    from pandapower.auxiliary import pandapowerNet

    prefixes = ("case", "create_cigre", "example_", "GB", "iceland", "mv_oberrhein", "simple_", "panda_")
    known = [key for key in dir(networks) if key.startswith(prefixes) and callable(getattr(networks, key))]
    with quiet_pandapower():
        net = getattr(networks, name)() if name in known else None
    if not isinstance(net, pandapowerNet):
        raise InputError(f'grid.network: pandapower has no network "{name}".{did_you_mean(name, known)}')
    return as_json(net)


def as_json(net: Any) -> str:
    from pandapower.file_io import to_json

    with quiet_pandapower():
        return str(to_json(net))


def is_json(text: str, label: str) -> bool:
    """Whether a grid file is meant as JSON. One that is named so may still hold a MATPOWER case."""
    return text.lstrip().startswith("{") or (label.lower().endswith(".json") and not re.search(r"\.bus\s*=", text))


def read_pandapower(text: str, label: str) -> Any:
    import_pandapower()
    from pandapower.auxiliary import pandapowerNet
    from pandapower.file_io import from_json_string

    limits.require_shallow(text, label)
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{label}, line {error.lineno}, column {error.colno}: not JSON: {error.msg}.") from None
    except ValueError as error:  # an integer of thousands of digits
        raise InputError(f"{label}: not JSON that can be read: {error}") from None
    _check_classes(document, label)
    try:
        with quiet_pandapower():
            net = from_json_string(text, convert=True, empty_dict_like_object=empty_network())
    except Exception as error:  # pandapower passes on whatever its decoder meets
        raise InputError(f"{label}: pandapower cannot read this network: {error}") from None
    if not isinstance(net, pandapowerNet):
        raise InputError(f"{label}: this JSON is not a pandapower network.")
    for key in ("f_hz", "sn_mva"):
        if not (isinstance(value := net.get(key), Real) and 0 < float(value) < inf):
            raise InputError(f"{label}, {key}: {value!r} is not a number above 0.")
    limits.require_at_most(len(net.bus), limits.MAX_BUSES, "buses", label)
    limits.require_at_most(len(net.line) + len(net.trafo), limits.MAX_BRANCHES, "branches", label)
    return net


def _check_classes(document: Any, label: str) -> None:
    """At every depth, and in the JSON that is held as text, as each table's and each controller's is."""
    waiting = [(document, 0)]
    while waiting:
        value, depth = waiting.pop()
        if depth > limits.MAX_DEPTH:
            raise InputError(f"{label}: objects are nested more than {limits.MAX_DEPTH} deep, the limit.")
        inner = value
        if isinstance(value, dict):
            inner = [*value.values(), *(_held(value, label) if "_module" in value and "_class" in value else ())]
        waiting += [(each, depth + 1) for each in inner if isinstance(each, dict | list)]


def _held(entry: dict[str, Any], label: str) -> list[Any]:
    """What an allowed object holds as text."""
    module, name, held = str(entry["_module"]), str(entry["_class"]), entry.get("_object")
    if name not in _CLASSES.get(module, ()) and (module, name) not in _own_classes():
        raise InputError(
            f'{label}: names the class "{module}.{name}", which is no part of a pandapower network. A grid file may '
            "name only pandapower's own classes: remove that object, and save the network again."
        )
    if name in _TABLES and (extra := sorted(entry.keys() - _TABLE_KEYS)):
        raise InputError(f'{label}: a table has the key "{extra[0]}", which pandapower does not write.')
    if not isinstance(held, str) or module in ("builtins", "numpy"):
        return []
    limits.require_shallow(held, label)
    try:
        return [json.loads(held)]
    except ValueError:  # pandas would take it for the name of a file, or read more loosely than was checked
        raise InputError(f"{label}: the content of a {name} is not JSON: {held[:40]!r}.") from None


@cache
def _own_classes() -> set[tuple[str, str]]:
    """The controllers, characteristics, data sources and protection devices that pandapower can save."""
    from pandapower.io_utils import JSONSerializableClass

    for module in (
        "control",
        "timeseries",
        "protection.protection_devices.fuse",
        "protection.protection_devices.ocrelay",
    ):
        import_module(f"pandapower.{module}")
    found, waiting = set(), [JSONSerializableClass]
    while waiting:
        kind = waiting.pop()
        waiting += kind.__subclasses__()
        if kind.__module__.startswith("pandapower."):
            found.add((kind.__module__, kind.__name__))
    return found
