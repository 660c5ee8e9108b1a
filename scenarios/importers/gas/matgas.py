"""Read a matgas file, the MATLAB-like format of GasModels.jl."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from math import inf

from ....models.errors import InputError
from ....models.gas import network as gas
from ....models.tables.notes import Notes
from ...reading.matlab import Matrix, read_assignments
from .gas_case import (
    Compressor,
    Entry,
    Exit,
    GasCase,
    Joint,
    Link,
    Node,
    Pipe,
    normal_density_kg_per_nm3,
    point,
    without_rounding,
)

_AIR_G_PER_MOL = 28.9626
_PSI_BAR, _MILE_KM, _FOOT_M, _INCH_M = 0.0689475729, 1.609344, 0.3048, 0.0254
_MMSCFD_KNM3_PER_H = 28.316846592 / 24 * gas.NORMAL_TEMPERATURE_K / 288.7056  # standard feet are at 60 °F and 1 atm
_ENDS, _OFFTAKE = "id fr_junction to_junction", "id junction_id withdrawal_min withdrawal_max withdrawal_nominal"
# The order that holds where no comment above the table names its columns.
_COLUMNS = {
    "junction": "id p_min p_max p_nominal junction_type status pipeline_name edi_id lat lon",
    "pipe": f"{_ENDS} diameter length friction_factor p_min p_max status is_bidirectional",
    "compressor": f"{_ENDS} c_ratio_min c_ratio_max power_max flow_min flow_max inlet_p_min inlet_p_max outlet_p_min "
    "outlet_p_max status operating_cost directionality",
    "short_pipe": f"{_ENDS} status",
    "valve": f"{_ENDS} status",
    "resistor": f"{_ENDS} drag diameter status",
    "loss_resistor": f"{_ENDS} p_loss status",
    "regulator": f"{_ENDS} reduction_factor_min reduction_factor_max flow_min flow_max status",
    "receipt": "id junction_id injection_min injection_max injection_nominal is_dispatchable status offer_price",
    "delivery": f"{_OFFTAKE} is_dispatchable status bid_price",
    "transfer": f"{_OFFTAKE} is_dispatchable status bid_price offer_price",
}


@dataclass(frozen=True)
class _Row:
    table: str
    place: str
    cells: dict[str, float | str]

    def number(self, column: str, default: float | None = None) -> float:
        """With a default of infinity, the file may give infinity too."""
        value = self.cells.get(column, default)
        if value is None:
            raise InputError(f"{self.place}, {column}: is missing.")
        if isinstance(value, str) or math.isnan(value) or (math.isinf(value) and value != default):
            raise InputError(f"{self.place}, {column}: {value!r} is not a finite number.")
        return value

    def id(self, column: str = "id") -> str:
        value = self.cells.get(column)
        return value.strip() if isinstance(value, str) else f"{self.number(column):.15g}"

    @property
    def name(self) -> str:
        """Each table counts its own ids."""
        return self.id() if self.table == "junction" else f"{self.table}_{self.id()}"

    @property
    def ends(self) -> tuple[str, str, str, str]:
        return self.name, self.place, self.id("fr_junction"), self.id("to_junction")


@dataclass(frozen=True)
class _Scale:
    """What one of the file's units is in ours."""

    bar: float
    km: float
    diameter_m: float
    knm3_per_h: float
    kg_per_knm3: float
    height_m: float
    power_mw: float | None  # None where it is not known


class _File:
    def __init__(self, text: str, label: str, notes: Notes) -> None:
        self.found, self.lines, self.label, self.notes = read_assignments(text, label), text.split("\n"), label, notes

    def scalar(self, name: str, default: float | None = None) -> float:
        matrix = self.found.get(name)
        if not matrix or not matrix.rows:
            if default is None:
                raise InputError(f"{self.label}: mgc.{name} is missing.")
            return default
        value = matrix.rows[0][0]
        if isinstance(value, str) or not (1e-12 < value < 1e12 or value == default):
            raise InputError(f"{self.label}, line {matrix.line}, {name}: must be a number above 0.")
        return value

    def rows(self, table: str) -> Iterator[_Row]:
        """Those in service."""
        matrix = self.found.get(table, Matrix(1))
        columns = self._columns(table, matrix)
        for cells, line in zip(matrix.rows, matrix.lines, strict=True):
            row = _Row(table, f"{self.label}, line {line}", dict(zip(columns, cells, strict=False)))
            if len(cells) != len(matrix.rows[0]):
                raise InputError(f"{row.place}: this row has {len(cells)} values, and the first {len(matrix.rows[0])}.")
            if row.number("status", 1.0):
                yield row
            else:
                self.notes.add("Closed or out of service in the file, and left out", f"{table}_{row.id()}")

    def _columns(self, table: str, matrix: Matrix) -> list[str]:
        above = next((line for line in reversed(self.lines[: matrix.line - 1]) if line.strip()), "")
        words = re.findall(r"\w+", above.lower().replace("%column_names%", "")) if above.lstrip()[:1] == "%" else []
        usual = _COLUMNS[table].split()
        return words if set(usual[:2]) <= set(words) else usual


def read_matgas(text: str, label: str, notes: Notes) -> GasCase:
    file, case = _File(text, label, notes), GasCase(label, notes)
    if "junction" not in file.found:
        advice = "It looks like a MATPOWER case: give it to --grid." if "bus" in file.found else "Is it a matgas file?"
        raise InputError(f"{label}: mgc.junction is missing. {advice}")
    _set_properties(file, case)
    scale = _scale(file, case.properties["molar_mass_g_per_mol"])
    for row in file.rows("junction"):
        held_bar = row.number("p_nominal") * scale.bar if row.number("junction_type", 0.0) == 1 else None
        p_min, p_max = row.number("p_min") * scale.bar, row.number("p_max") * scale.bar
        case.nodes.append(
            Node(row.name, row.place, p_min, p_max, held_bar, row.number("elevation", 0.0) * scale.height_m)
        )
        case.nodes[-1].point = point(row.cells.get("lon"), row.cells.get("lat"))
    _add_passive_links(file, case, scale)
    _add_stations(file, case, scale)
    _add_entries_and_exits(file, case, scale)
    unread = (
        f"mgc.{name} ({len(matrix.rows)} rows)"
        for name, matrix in file.found.items()
        if name not in (*_COLUMNS, "sources") and sum(map(len, matrix.rows)) > 1
    )
    notes.add_each("These tables are not modelled, and left out", unread)
    return case


def _set_properties(file: _File, case: GasCase) -> None:
    molar_mass = 1000 * file.scalar("gas_molar_mass", 0.0) or _AIR_G_PER_MOL * file.scalar("gas_specific_gravity")
    kelvin, compressibility = file.scalar("temperature"), file.scalar("compressibility_factor")
    # GasModels.jl builds its pipe law on the speed of sound, so that wins where the two disagree.
    implied = file.scalar("sound_speed", 0.0) ** 2 * molar_mass / 1000 / (gas.GAS_CONSTANT_J_PER_MOL_K * kelvin)
    if implied and abs(implied / compressibility - 1) > 0.005:
        case.notes.add(f"Compressibility is {implied:.4f}, from sound_speed, and not the file's {compressibility:g}")
        compressibility = implied
    case.properties = {"molar_mass_g_per_mol": molar_mass, "temperature_k": kelvin, "compressibility": compressibility}
    case.notes.add("The file has no heating value: gas.hhv_kwh_per_nm3 is the default, and sets the loads in MW")


def _scale(file: _File, molar_mass_g_per_mol: float) -> _Scale:
    given = file.found.get("units", Matrix(1))
    units = str(given.rows[0][0]).lower() if given.rows else ""
    kg_per_knm3 = 1000 * normal_density_kg_per_nm3(molar_mass_g_per_mol)
    if units == "si":
        bar, km, diameter_m, flow = 1e-5, 1e-3, 1.0, 3600 / kg_per_knm3
        file.notes.add(f"Mass flows became volumes at {kg_per_knm3 / 1000:.4f} kg/Nm3, from the molar mass")
    elif units in ("usc", "english"):
        bar, km, diameter_m, flow = _PSI_BAR, _MILE_KM, _INCH_M, _MMSCFD_KNM3_PER_H
        file.notes.add(
            "Read as psi absolute (not psig), miles, inches, feet of elevation, kelvin, and MMSCFD at 60 °F and 1 atm"
        )
    else:
        raise InputError(f"{file.label}, line {given.line}: mgc.units must be 'si' or 'usc'.")
    if file.scalar("is_per_unit", 0.0):
        bar, km = bar * file.scalar("base_pressure"), km * file.scalar("base_length")
        flow *= file.scalar("base_flow")
    power_mw = None if file.scalar("is_per_unit", 0.0) or units != "si" else 1e-6
    return _Scale(bar, km, diameter_m, flow, kg_per_knm3, 1.0 if units == "si" else _FOOT_M, power_mw)


def _add_passive_links(file: _File, case: GasCase, scale: _Scale) -> None:
    for row in file.rows("pipe"):
        size = row.number("length") * scale.km, row.number("diameter") * scale.diameter_m
        pressures = row.number("p_min", 0.0) * scale.bar, row.number("p_max", inf) * scale.bar
        case.pipes.append(Pipe(*row.ends, *size, row.number("friction_factor"), inf, *pressures))
        if not row.number("is_bidirectional", 1.0):
            case.notes.add("One-way pipes may flow either way", row.name)
    for table in ("short_pipe", "valve", "loss_resistor"):
        for row in file.rows(table):
            case.joints.append(Joint(*row.ends, is_valve=table == "valve"))
            if table == "loss_resistor":
                loss = f"{row.name} ({row.number('p_loss') * scale.bar:g} bar)"
                case.notes.add("The fixed pressure loss of these resistors is left out", loss)
    for row in file.rows("resistor"):
        case.add_resistor(Link(*row.ends), row.number("drag"), row.number("diameter") * scale.diameter_m)


def _add_stations(file: _File, case: GasCase, scale: _Scale) -> None:
    for table, ratio in (("compressor", "c_ratio"), ("regulator", "reduction_factor")):
        for row in file.rows(table):
            inlet, outlet = (
                (row.number(f"{side}_p_min", 0.0) * scale.bar, row.number(f"{side}_p_max", inf) * scale.bar)
                for side in ("inlet", "outlet")
            )
            least, most = row.number("flow_min", -inf), row.number("flow_max", inf) * scale.knm3_per_h
            ratios = row.number(f"{ratio}_min") or 0.001, row.number(f"{ratio}_max")
            bypass = least < 0 and row.number("directionality", 0.0) != 1
            case.compressors.append(Compressor(*row.ends, *ratios, most, inlet, outlet, bypass))
            if table == "regulator":
                case.notes.add("Control valves became compressors with ratios up to 1", row.name)
            if (power := row.number("power_max", inf)) < 1e10 and scale.power_mw:
                case.compressors[-1].power_max_mw, case.compressors[-1].efficiency = power * scale.power_mw, 1.0
                case.notes.add(
                    "power_max is read as isentropic power, so efficiency is 1. The drive burns gas", row.name
                )
            elif power < 1e20:
                case.notes.add("Power limits that are not in watts, or are beyond any machine, are left out", row.name)
            if row.number("operating_cost", 0.0):
                case.notes.add("Compressors' operating costs are left out", row.name)
            if least > 0:
                case.notes.add("The least flow of these stations is left out", row.name)


def _add_entries_and_exits(file: _File, case: GasCase, scale: _Scale) -> None:
    def flows(row: _Row, prefix: str) -> list[float]:
        return [without_rounding(row.number(f"{prefix}_{end}") * scale.knm3_per_h) for end in ("min", "nominal", "max")]

    def add_entry(row: _Row, low: float, nominal: float, high: float) -> None:
        free, price = row.number("is_dispatchable", 0.0), None
        if "offer_price" in row.cells:
            price = row.number("offer_price") * scale.kg_per_knm3
            case.notes.add("offer_price is read as a price per kg", row.name)
        span = (low, high) if free else (min(low, nominal), max(high, nominal))
        nominated = span if free else (nominal, nominal)
        case.entries.append(Entry(row.name, row.place, row.id("junction_id"), span, nominated, price))

    for row in file.rows("receipt"):
        add_entry(row, *flows(row, "injection"))
    for row in (*file.rows("delivery"), *file.rows("transfer")):
        low, nominal, high = flows(row, "withdrawal")
        if row.table == "transfer" and (nominal < 0 or (low < 0 and high <= 0)):
            add_entry(row, max(-high, 0.0), -nominal, -low)
            case.notes.add("Transfers into the network became sources", row.name)
            continue
        bids = high if row.number("is_dispatchable", 0.0) else 0.0
        case.exits.append(
            Exit(row.name, row.place, row.id("junction_id"), max(nominal, low) if bids else nominal, bids)
        )
        if bids:
            case.notes.add("Dispatchable withdrawals became fixed loads, and their bid prices are left out", row.name)
