"""Make, change and save scenarios from Python. All goes through the text of files, and so through their checks."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from io import StringIO
from pathlib import Path
from typing import Any

from ..models.errors import InputError, did_you_mean
from ..models.grid.network import Grid
from ..models.scenario import Scenario
from ..models.settings import Settings
from ..models.tables.contents import origin_of
from .config import FILE, Overrides, as_toml, chosen, flattened, parse_overrides
from .folders import write_folder
from .grids import edits as grid_edits
from .grids import networks, pandapower_json
from .importers.draft import Draft
from .importers.pypsa.live import is_network
from .kinds import PROFILES, Kinds, table_kinds
from .loading import assemble, file_of, load, network_reader
from .reading.frames import as_dataframe, columns_as_csv, frame_as_csv
from .reading.sheet import fold

log = logging.getLogger(__name__)

_NETWORK = "grid.network"
_KEEP: Any = type("Keep", (), {"__repr__": lambda _: "unchanged"})()


def edit(
    scenario: Scenario | str | Path, changes: Overrides = (), *, grid: Any = _KEEP, devices: Kinds = (), **tables: Any
) -> Scenario:
    """A new, checked scenario.

    `changes` sets keys and cells, such as `{"uncertainty.risk": 0.1, "generators.coal.p_max_mw": 150}`. Each of
    `tables` is a DataFrame that takes that table's place, or None to empty it. `grid` is as for `build`, but
    not a PyPSA network.
    """
    scenario = scenario if isinstance(scenario, Scenario) else load(scenario, devices=devices)
    own = {kind.table: kind for kind in scenario.own_kinds} | table_kinds(devices)
    own = [kind for kind in own.values() if kind not in table_kinds(()).values()]
    return _made(_files_of(scenario), changes, grid, own, tables, scenario.grid)  # pyright: ignore[reportArgumentType]


def build(
    settings: Mapping[str, Any] | Any = None, *, grid: Any = None, devices: Kinds = (), **tables: Any
) -> Scenario:
    """A checked scenario from DataFrames, each named as its table.

    `settings` are those of scenario.toml, in sections or as "section.key". `grid` is a pandapower network, the path
    of a grid file, "pandapower:NAME", or None for a single bus.

    A PyPSA network, as `grid` or in place of `settings`, brings its devices and profiles, and `tables` add to those.
    """
    if is_network(settings):
        if grid is not None:
            raise InputError("grid: the PyPSA network has its own.")
        settings, grid = None, settings
    if settings is not None and not isinstance(settings, Mapping | Sequence):
        raise InputError(f"settings: must be a mapping or a PyPSA network, not a {type(settings).__name__}.")
    if is_network(grid):
        return _made(_files_of_network(grid), settings or {}, _KEEP, devices, tables, None, adding=True)
    files = {FILE: as_toml({"format": 1})}
    return _made(files, settings or {}, _KEEP if grid is None else grid, devices, tables, None)


def _files_of_network(source: Any) -> dict[str, str]:
    from .importers.pypsa.conversion import add_network, read_network

    network = read_network(source)
    draft = Draft({"format": 1} | ({"name": network.name} if network.name else {}))
    add_network(draft, network)
    for note in draft.notes.all():
        log.warning(f"{network.label}: {note.worded(most=3)}")
    return {FILE: as_toml(flattened(draft.settings)), **draft.files, **draft.table_files()}


def save(scenario: Scenario, folder: str | Path) -> list[Path]:
    """Write a scenario into a new or empty folder, and return its files."""
    scenario = edit(scenario)
    files, keys = dict(scenario.files), chosen(scenario.settings)
    network = keys.get(_NETWORK, "")
    text = files.pop(network, "")
    saved = {
        f"{table}.csv": files[name]
        for table in (*table_kinds(scenario.own_kinds), PROFILES)
        if (name := file_of(table, files))
    }
    saved |= {name: files[name] for name in files.keys() & {grid_edits.FILE}}
    if network and not network.startswith(networks.BUILT_IN):
        saved[Path(network).name], keys[_NETWORK] = text, Path(network).name
    return write_folder(Path(folder), {name: text.encode() for name, text in ({FILE: as_toml(keys)} | saved).items()})


def as_stored(scenario: Scenario) -> Scenario:
    """The same scenario, with files that say what it now holds, however it was changed since it was read."""
    origin = origin_of(scenario.files)
    same_settings = (
        scenario.settings == origin.others.get("settings") and scenario.gas.properties == scenario.settings.gas
    )
    if same_settings and not scenario.edited_tables() and not _grid_changed(scenario):
        return scenario
    files = _files_of(scenario)
    try:
        return _made(files, (), _KEEP, scenario.own_kinds, {}, scenario.grid)
    except InputError as error:
        log.warning(f"The edited scenario fails its checks. It is used as it is, but cannot be repeated:\n{error}")
        return replace(scenario, files=files)


def _made(
    files: dict[str, str],
    changes: Overrides,
    grid: Any,
    devices: Kinds,
    tables: Mapping[str, Any],
    known_grid: Grid | None,
    adding: bool = False,
) -> Scenario:
    kinds, problems = table_kinds(devices), []
    changes = parse_overrides(flattened(changes) if isinstance(changes, Mapping) else changes, problems)
    for table, frame in tables.items():
        if table not in (*kinds, PROFILES):
            hint = (
                did_you_mean(table, [*kinds, PROFILES]) or " For a kind of your own, pass its class as devices=[...]."
            )
            problems.append(f"{table}: not a table of a scenario.{hint}")
            continue
        before = files.pop(file_of(table, files) or "", None)
        if frame is not None and len((frame := as_dataframe(frame, table)).columns):
            index = "hour" if table == PROFILES else "name" * kinds[table].named
            text = frame_as_csv(_by_hour(frame) if table == PROFILES else frame, table, index, kinds.get(table))
            files[f"{table}.csv"] = _joined(before, text, table) if adding and before else text
    if grid is not _KEEP:
        changes[_NETWORK] = _put_grid(files, grid)
    elif _NETWORK in changes and known_grid and known_grid.origin and changes[_NETWORK] != known_grid.origin.label:
        changes[_NETWORK] = _put_grid(files, changes[_NETWORK])
    try:
        made = assemble(files, changes, devices, network_reader(Path()), "scenario", problems, known_grid)
    except InputError as error:
        raise InputError(*(problem.removeprefix("--set ") for problem in error.problems)) from None
    for note in made.grid.origin.notes if made.grid.origin and (adding or grid is not _KEEP) else ():
        log.warning(f"grid: {note.worded(most=3)}")
    texts: Any = made.files
    texts[FILE] = as_toml(chosen(made.settings))
    return made


def _joined(ours: str, theirs: str, table: str) -> str:
    """With the rows of both; of profiles, with the columns of both."""
    import pandas as pd

    one, other = (
        pd.read_csv(StringIO(text), dtype=str, keep_default_na=False).rename(columns=fold) for text in (ours, theirs)
    )
    if other.columns.has_duplicates:
        return theirs  # whose reader names the column
    if table != PROFILES:
        return pd.concat([one, other]).to_csv(index=False, lineterminator="\n")
    if len(one) != len(other) or set(one.hour) != set(other.hour):
        raise InputError(f"profiles: needs the hours 0 to {len(one) - 1}, as the network's own profiles have.")
    both = pd.concat([one.set_index("hour"), other.set_index("hour")], axis=1)
    return both.to_csv(lineterminator="\n")


def _by_hour(profiles: Any) -> Any:
    """Profiles count hours from the start of a run, so times must be consecutive hours from a midnight."""
    times = profiles.index
    if times.dtype.kind != "M":
        return profiles
    if len(times) and (times[0] != times[0].normalize() or ((times[1:] - times[:-1]).total_seconds() != 3600).any()):
        raise InputError("profiles: its times must start at a midnight and be one hour apart.")
    log.warning("profiles: its times are taken as hours from the start of a run, whatever the date of that start.")
    return profiles.reset_index(drop=True)


def _put_grid(files: dict[str, str], grid: Any) -> str | None:
    """In place of the grid that the files have. Returns what `grid.network` must be."""
    for name in [name for name in files if name != FILE and not name.lower().endswith((".csv", ".xlsx"))]:
        del files[name]
    if grid is None:
        return None
    if isinstance(grid, str | Path):
        name = str(grid) if str(grid).startswith(networks.BUILT_IN) else Path(grid).name
        files[name] = network_reader(Path())(str(grid))
        return name
    if is_network(grid):
        raise InputError("grid: a PyPSA network brings its own devices, so give it to hcng.build.")
    if type(grid).__name__ != "pandapowerNet":
        raise InputError(f"grid: must be a pandapower network, a path or None, not a {type(grid).__name__}.")
    files["grid.json"] = pandapower_json.as_json(grid)
    return "grid.json"


def _grid_changed(scenario: Scenario) -> bool:
    grid, then = scenario.grid, origin_of(scenario.files).others
    if not grid_edits.has_its_network(grid):
        raise InputError(
            "grid: its pandapower network or its admittances were changed in place, which the plan and the power flow "
            "would not both see. Change a network of your own, and pass it as hcng.edit(scenario, grid=net)."
        )
    return grid.origin is not then.get("network") or bool(grid_edits.changed(grid, then["grid"]))


def _files_of(scenario: Scenario) -> dict[str, str]:
    """Its files, with whatever has been changed since they were read written anew."""
    files, kinds, grid = dict(scenario.files), table_kinds(scenario.own_kinds), scenario.grid
    for table, cells in scenario.edited_tables().items():
        files.pop(file_of(table, files) or "", None)
        if len(next(iter(cells.values()))):
            files[f"{table}.csv"] = columns_as_csv(cells.items(), kinds.get(table))
    regridded = _grid_changed(scenario)
    assert grid.origin
    if regridded:
        _put_grid(files, None)
        files.pop(file_of("branch_limits", files) or "", None)  # the ratings below hold them
        files |= {grid.origin.label: grid.origin.text} if grid.origin.label else {}
        if arrays := grid_edits.changed(grid, grid.origin.arrays):
            files[grid_edits.FILE] = grid_edits.as_text(arrays)
        if unseen := sorted(arrays.keys() - {"rating_mw", "vm_min_pu", "vm_max_pu"}):
            log.warning(
                f"grid.{unseen[0]} was changed, but the power flow still solves the network of the grid file. "
                "To change both, use hcng.edit(scenario, grid=net)."
            )
    return files | {FILE: as_toml(chosen(_settings_of(scenario)) | {_NETWORK: grid.origin.label or None})}


def _settings_of(scenario: Scenario) -> Settings:
    """The gas network holds its settings too, and either copy may be the one that was changed."""
    settings, own, then = scenario.settings, scenario.gas.properties, origin_of(scenario.files).others.get("settings")
    if own == settings.gas or (then and own == then.gas):
        return settings
    if then and settings.gas == then.gas:
        return settings.model_copy(update={"gas": own})
    raise InputError("gas.properties and settings.gas differ. Change such keys with hcng.edit, which sets both.")
