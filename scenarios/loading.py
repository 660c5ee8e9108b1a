"""Assemble and check a Scenario."""

import difflib
import logging
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

from ..models.devices import BUILT_IN, CORE, Devices
from ..models.errors import InputError, did_you_mean
from ..models.gas.network import GasNetwork
from ..models.grid.network import Grid
from ..models.scenario import Scenario
from ..models.settings import Settings
from ..models.tables.contents import Files, Origin, cells_of
from . import consistency
from .config import FILE, Overrides, is_cell, parse_overrides, parse_settings, readable
from .folders import in_any_case, locate
from .grids import edits as grid_edits
from .grids import networks, pandapower_json
from .kinds import PROFILES, Kinds, hourly_problems, table_kinds
from .reading.cost_curves import build_curves
from .reading.frames import columns_as_csv
from .reading.outage_tables import build_outages
from .reading.sheet import fold
from .reading.tables import Edits, Parsed, parse_profiles, parse_table
from .reading.text import read_text

log = logging.getLogger(__name__)

_ENDINGS = (".csv", ".xlsx")
_UNREAD_ENDINGS = (".tsv", ".xls", ".xlsm", ".xlsb", ".ods", ".numbers", ".parquet", ".feather")
_OWN_KIND = "If it is a kind of device of your own, pass its class from Python as devices=[...]."


def load(source: str | Path, overrides: Overrides = (), *, devices: Kinds = ()) -> Scenario:
    """Read a scenario folder, its scenario.toml, or a bundled name.

    `overrides` is a mapping such as `{"uncertainty.bound": "none", "pipes.1-2.length_km": 30}`, or a list of
    "key=value". `devices` are your own kinds of device. Raises InputError with every problem found.
    """
    path = locate(source)
    files, problems = {FILE: read_text(path)}, []
    _read_sheets(path.parent, [*table_kinds(devices), PROFILES], files, problems)
    if (path.parent / grid_edits.FILE).is_file():
        files[grid_edits.FILE] = read_text(path.parent / grid_edits.FILE, grid_edits.FILE)
    scenario = assemble(files, overrides, devices, network_reader(path.parent), path.resolve().parent.name, problems)
    for note in scenario.grid.origin.notes if scenario.grid.origin else ():
        log.warning(f"{scenario.settings.grid.network}: {note.worded(most=3)}")
    policy = scenario.settings.policy
    if "curtailment" in policy.model_fields_set and policy.curtailment and not scenario.settings.curtails:
        log.warning("policy.curtailment: uncertainty.model=paper has no such response, so plants answer no error.")
    for line in consistency.unused(scenario):
        log.warning(line)
    return scenario


def load_stored(files: Mapping[str, str], overrides: Overrides = (), *, devices: Kinds = ()) -> Scenario:
    """Rebuild a scenario from the text of its files, as a result file holds them."""

    def missing(network: str) -> str:
        raise InputError(f"grid.network: {network} is not among the stored files.")

    known = [*table_kinds(devices), PROFILES]
    sheets = [name for name in files if name.lower().endswith(_ENDINGS) and Path(name).stem.lower() not in known]
    return assemble(
        files,
        overrides,
        devices,
        missing,
        "stored",
        [f"{name}: not a table that hcng knows. {_OWN_KIND}" for name in sheets],
    )


def network_reader(folder: Path) -> Callable[[str], str]:
    def read(network: str) -> str:
        if network.startswith(networks.BUILT_IN):
            return pandapower_json.built_in_json(network.removeprefix(networks.BUILT_IN))
        return read_text(in_any_case(folder / network), f"grid.network, {network}")

    return read


def _read_sheets(folder: Path, known: Collection[str], files: dict[str, str], problems: list[str]) -> None:
    sheets = sorted(path for path in folder.iterdir() if path.suffix.lower() in _ENDINGS)
    absent = [name for name in known if name not in {path.stem.lower() for path in sheets}]
    for path in sheets:
        if path.stem.lower() not in known:
            # An absent table is allowed, so a misspelt one would vanish in silence.
            if near := difflib.get_close_matches(path.stem.lower(), absent, n=1, cutoff=0.8):
                problems.append(f'{path.name}: not a table of a scenario. Did you mean "{near[0]}{path.suffix}"?')
            elif not path.name.startswith((".", "~$")):  # those are an editor's own
                hint = did_you_mean(path.stem, absent)
                log.warning(f"{path.name}: not a table of a scenario, so it is unused.{hint} {_OWN_KIND}")
        elif twin := file_of(path.stem.lower(), files):
            problems.append(f"{path.name}: {twin} holds the same table. Keep one of them.")
        else:
            try:
                files[path.name] = read_text(path, path.name)
            except InputError as error:
                problems += error.problems
    for path in sorted(set(folder.iterdir()) - {*sheets}):
        is_table = path.name.partition(".")[0].lower() in absent or path.suffix.lower() in _UNREAD_ENDINGS
        if is_table and path.is_file() and not path.name.startswith((".", "~$")):
            hint = did_you_mean(path.name.partition(".")[0] + ".csv", [f"{name}.csv" for name in absent])
            log.warning(f"{path.name}: a table must be a .csv or .xlsx file, so it is unused.{hint}")


def file_of(table: str, files: Mapping[str, str]) -> str | None:
    return next((name for name in files if name.lower() in {table + ending for ending in _ENDINGS}), None)


def _split(
    overrides: Overrides, tables: Collection[str], problems: list[str]
) -> tuple[dict[str, Any], dict[str, Edits]]:
    """Settings, and by table the cells. An element's name may hold dots."""
    changes, edits = parse_overrides(overrides, problems), {}
    for key in list(filter(is_cell, changes)):
        (table, _, rest), value = key.partition("."), changes.pop(key)
        element, _, column = rest.rpartition(".")
        if table in tables:
            edits.setdefault(table, {})[f"--set {key}"] = element, column, "" if value is None else str(value).strip()
        else:
            hint = did_you_mean(table, tables) or f" There are: {', '.join(tables)}."
            problems.append(f'--set {key}: there is no table "{table}" to set a cell in.{hint}')
    return changes, edits


def assemble(
    texts: Mapping[str, str],
    overrides: Overrides,
    devices: Kinds,
    read_network: Callable[[str], str],
    name: str,
    problems: list[str],
    known_grid: Grid | None = None,
) -> Scenario:
    """`known_grid` spares reading the grid file again, if it came from the same text."""
    files, kinds = Files(texts), table_kinds(devices)
    changes, edits = _split(overrides, [*kinds, PROFILES], problems)
    settings = parse_settings(files[FILE], changes, problems)
    network = settings.grid.network or ""
    grid = _grid(files, network, read_network, known_grid, problems)

    labels = {table: file_of(table, files) or f"{table}.csv" for table in (*kinds, PROFILES)}
    profile_sheet, profiles = parse_profiles(
        files.get(labels[PROFILES]), labels[PROFILES], problems, edits.get(PROFILES)
    )
    names = {"buses": grid.bus_name if grid else None, PROFILES: None if profiles is None else list(profiles)}
    parsed: dict[str, Parsed] = {}
    for table, kind in kinds.items():
        each = parsed[table] = parse_table(
            kind, files.get(labels[table]), labels[table], names, problems, edits.get(table)
        )
        names[table] = each.table.name if each.readable else None

    def place(key: str) -> str:
        return f"--set grid.{key}" if f"grid.{key}" in changes else f"{FILE}, grid.{key}"

    load_profiles = {
        key: fold(getattr(settings.grid, key) or "")
        for key in ("load_profile", "load_error_profile", "reserve_profile")
    }
    for key, profile in load_profiles.items():
        if profile and profiles is not None and profile not in profiles:
            hint = did_you_mean(profile, profiles)
            problems.append(f'{place(key)}: "{profile}" is not a column of profiles.csv.{hint}')
    if load_profiles["load_error_profile"] and grid and not grid.load_mw.sum() > 0:
        problems.append(f"{place('load_error_profile')}: the grid has no net load to be uncertain of.")
    problems += [*consistency.gas_problems(parsed), *consistency.gas_setting_problems(settings, parsed)]
    problems += consistency.commitment_problems(
        settings, parsed, "--set" if "scheduler.solver" in changes else f"{FILE},"
    )
    cost_curves = build_curves(parsed["cost_curves"], problems)
    events, failures = build_outages(parsed, grid, problems)
    if profile_sheet and profiles:
        problems += consistency.profile_problems(parsed, load_profiles, profile_sheet, profiles)
    if grid:
        grid = networks.with_branch_limits(
            consistency.with_used_islands(grid, parsed), parsed["branch_limits"], problems
        )
        problems += consistency.grid_problems(grid, network, parsed)
    tables = {table: each.table for table, each in parsed.items()}
    added = {
        name: table
        for name, table in tables.items()
        if isinstance(table, Devices) and type(table) not in CORE and (len(table) or type(table) not in BUILT_IN)
    }
    if not problems and not any(map(len, (tables["generators"], tables["pv"], tables["gas_sources"], *added.values()))):
        problems.append(f"{FILE}: the scenario has no generator, PV plant or gas source.")
    if problems or grid is None or profiles is None:
        raise InputError(*problems)

    gas = [tables[each] for each in ("gas_nodes", "pipes", "compressors", "gas_sources", "gas_loads")]
    scenario = Scenario.of(
        {
            "settings": _completed(settings, name, load_profiles),
            "grid": grid,
            "generators": tables["generators"],
            "cost_curves": cost_curves,
            "plants": tables["pv"],
            "stations": tables["stations"],
            "gas": GasNetwork(*gas, properties=settings.gas),  # pyright: ignore[reportCallIssue]
            "profiles": profiles,
            "files": files,
            "events": events,
            "failures": failures,
            "start_costs": tables["start_costs"],
            **added,
        }
    )
    if problems := list(hourly_problems(scenario, parsed)):
        raise InputError(*problems)
    files.origin = _origin(scenario, parsed)
    for table in edits:  # so that the files say what will run
        files[labels[table]] = columns_as_csv(files.origin.written[table].items(), kinds.get(table))
    return scenario


def _grid(
    files: dict[str, str], network: str, read_network: Callable[[str], str], known: Grid | None, problems: list[str]
) -> Grid | None:
    try:
        if network and network not in files:
            files[network] = read_network(network)
        text = files[network] if network else networks.SINGLE_BUS
        same = known and known.origin and (known.origin.label, known.origin.text) == (network, text)
        grid = grid_edits.as_read(known) if known and same else networks.read_grid(text, network)
        return grid_edits.applied(grid, files[grid_edits.FILE]) if grid_edits.FILE in files else grid
    except InputError as error:
        problems += error.problems
        return None


def _origin(scenario: Scenario, parsed: Mapping[str, Parsed]) -> Origin:
    contents, names = (
        scenario.contents(),
        {**scenario.layout.names, **{name: each.table.name for name, each in parsed.items()}},
    )
    written = {}
    for table, each in parsed.items():
        cells = cells_of(each.table, names)
        written[table] = {column: cells[column] for column in each.sheet.header}
    others = {
        "settings": scenario.settings,
        "grid": grid_edits.arrays_of(scenario.grid),
        "network": scenario.grid.origin,
    }
    return Origin(contents, written | {PROFILES: contents[PROFILES]}, others)


def _completed(settings: Settings, name: str, load_profiles: Mapping[str, str]) -> Settings:
    grid = settings.grid.model_copy(update={key: profile or None for key, profile in load_profiles.items()})
    return settings.model_copy(update={"name": settings.name or readable(name), "grid": grid})
