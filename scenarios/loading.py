"""Assemble and check a Scenario."""

import difflib
from collections.abc import Callable, Mapping
from pathlib import Path

from ..models import components
from ..models.errors import InputError, did_you_mean
from ..models.gas.network import GasNetwork
from ..models.scenario import Scenario
from ..models.settings import Settings
from . import consistency
from .config import FILE, Overrides, parse_settings
from .folders import locate
from .grids import networks as grids
from .reading.cost_curves import build_curves
from .reading.outage_tables import build_outages
from .reading.schema import TABLES
from .reading.sheet import fold
from .reading.tables import parse_profiles, parse_table
from .reading.text import read_text

_SHEETS = (*TABLES, "profiles")
_ENDINGS = (".csv", ".xlsx")


def load(source: str | Path, overrides: Overrides = ()) -> Scenario:
    """Read a scenario folder, its scenario.toml, or a bundled name.

    `overrides` is a mapping such as `{"uncertainty.bound": "none"}`, or a list of "section.key=value".
    Raises InputError with every problem found.
    """
    path = locate(source)
    files, problems = {FILE: read_text(path)}, []
    _read_sheets(path.parent, files, problems)

    def read_network(network: str) -> str:
        if network.startswith(grids.BUILT_IN):
            return grids.built_in_json(network.removeprefix(grids.BUILT_IN))
        return read_text(path.parent / network, f"grid.network, {network}")

    return _assemble(files, overrides, read_network, path.resolve().parent.name, problems)


def load_stored(files: Mapping[str, str], overrides: Overrides = ()) -> Scenario:
    """Rebuild a scenario from the text of its files, as a result file holds them."""

    def missing(network: str) -> str:
        raise InputError(f"grid.network: {network} is not among the stored files.")

    return _assemble(dict(files), overrides, missing, "stored", [])


def _read_sheets(folder: Path, files: dict[str, str], problems: list[str]) -> None:
    sheets = sorted(path for path in folder.iterdir() if path.suffix.lower() in _ENDINGS)
    absent = [name for name in _SHEETS if name not in {path.stem.lower() for path in sheets}]
    for path in sheets:
        if path.stem.lower() not in _SHEETS:
            # An absent table is allowed, so a misspelt one would vanish in silence.
            for near in difflib.get_close_matches(path.stem.lower(), absent, n=1, cutoff=0.8):
                problems.append(f'{path.name}: not a table of a scenario. Did you mean "{near}{path.suffix}"?')
        elif twin := _file_of(path.stem.lower(), files):
            problems.append(f"{path.name}: {twin} holds the same table. Keep one of them.")
        else:
            try:
                files[path.name] = read_text(path, path.name)
            except InputError as error:
                problems += error.problems


def _file_of(table: str, files: Mapping[str, str]) -> str | None:
    return next((name for name in files if name.lower() in {table + ending for ending in _ENDINGS}), None)


def _assemble(
    files: dict[str, str], overrides: Overrides, read_network: Callable[[str], str], name: str, problems: list[str]
) -> Scenario:
    settings = parse_settings(files[FILE], overrides, problems)
    network, grid = settings.grid.network, None
    try:
        if network and network not in files:
            files[network] = read_network(network)
        grid = grids.read_grid(files[network] if network else grids.SINGLE_BUS, network or "")
    except InputError as error:
        problems += error.problems

    label = _file_of("profiles", files) or "profiles.csv"
    profile_sheet, profiles = parse_profiles(files.get(label), label, problems)
    names = {"bus": grid.bus_name if grid else None, "profile": None if profiles is None else list(profiles)}
    tables = {}
    for table in TABLES:
        label = _file_of(table, files) or f"{table}.csv"
        tables[table] = parse_table(table, files.get(label), label, names, problems)
        if table in ("gas_nodes", "generators"):
            names[table[:-1]] = tables[table].columns["name"] if tables[table].readable else None

    load_profile = fold(settings.grid.load_profile or "")
    if load_profile and profiles is not None and load_profile not in profiles:
        hint = did_you_mean(load_profile, profiles)
        problems.append(f'{FILE}, grid.load_profile: "{load_profile}" is not a column of profiles.csv.{hint}')
    problems += [*consistency.row_problems(tables), *consistency.gas_problems(tables)]
    cost_curves = build_curves(tables["cost_curves"], problems)
    events, failures = build_outages(tables, grid, problems)
    if profile_sheet and profiles:
        problems += consistency.profile_problems(tables["pv"], profile_sheet, profiles)
    if grid:
        grid = grids.with_branch_limits(grid, tables["branch_limits"], problems)
        problems += consistency.grid_problems(grid, network or "", tables)
    if not problems and not any(tables[table].sheet.rows for table in ("generators", "pv", "gas_sources")):
        problems.append(f"{FILE}: the scenario has no generator, PV plant or gas source.")
    if problems or grid is None or profiles is None:
        raise InputError(*problems)

    columns = {table: parsed.columns for table, parsed in tables.items()}
    return Scenario(
        settings=_completed(settings, name, load_profile),
        grid=grid,
        generators=components.Generators(**columns["generators"]),
        cost_curves=cost_curves,
        plants=components.Plants(**columns["pv"]),
        stations=components.Stations(**columns["stations"]),
        gas=GasNetwork(
            nodes=components.GasNodes(**columns["gas_nodes"]),
            pipes=components.Pipes(**columns["pipes"]),
            compressors=components.Compressors(**columns["compressors"]),
            sources=components.GasSources(**columns["gas_sources"]),
            loads=components.GasLoads(**columns["gas_loads"]),
            properties=settings.gas,
        ),
        profiles=profiles,
        files=files,
        events=events,
        failures=failures,
    )


def _completed(settings: Settings, name: str, load_profile: str) -> Settings:
    grid = settings.grid.model_copy(update={"load_profile": load_profile or None})
    return settings.model_copy(update={"name": settings.name or name, "grid": grid})
