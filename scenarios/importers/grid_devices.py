"""The DC lines and storage units that a grid file holds, as rows of links.csv, loads.csv and batteries.csv."""

from dataclasses import dataclass
from math import inf, isfinite, isnan
from typing import Any

import numpy as np

from ...models.errors import InputError
from ...models.tables.notes import Notes
from ..grids.elements import in_service, labelled
from ..grids.matpower import Case
from ..grids.networks import bus_names
from ..reading.matlab import Matrix
from .draft import BACKWARD_LOSS, UNLIMITED_MW, Draft, Row
from .generation import Unit, read_cost

_COLUMNS = "fbus tbus status Pf Pt Qf Qt Vf Vt Pmin Pmax QminF QmaxF QminT QmaxT loss0 loss1"


@dataclass
class DcLine:
    name: str
    place: str
    from_bus: str
    to_bus: str
    p_min_mw: float  # at the from end
    p_max_mw: float
    loss_mw: float
    loss_share: float
    cost_per_mwh: float = 0.0  # of the flow, with its sign


def matpower_dc_lines(case: Case, label: str, notes: Notes) -> list[DcLine]:
    matrix, costs = (case.matrices.get(name, Matrix(0)) for name in ("dcline", "dclinecost"))
    if len(costs.rows) not in (0, len(matrix.rows)):
        raise InputError(f"{label}, line {costs.line}: mpc.dclinecost needs a row for each row of mpc.dcline.")
    columns, buses, found = _COLUMNS.split(), set(case.bus["bus_i"].tolist()), []
    for k, (cells, line) in enumerate(zip(matrix.rows, matrix.lines, strict=True)):
        name, place = f"dcline_{k + 1}", f"{label}, line {line}"
        row = {column: cell for column, cell in zip(columns, cells, strict=False) if not isinstance(cell, str)}
        if row.get("status") == 0:
            notes.add("Elements out of service are left out", name)
            continue
        if len(row) < len(columns) or any(map(isnan, row.values())):
            raise InputError(f"{place}: a row of mpc.dcline needs {len(columns)} numbers, from fbus to loss1.")
        for end in (each for each in ("fbus", "tbus") if row[each] not in buses):
            raise InputError(f"{place}, {end}: is not in mpc.bus.")
        ends = f"{row['fbus']:.0f}", f"{row['tbus']:.0f}"
        found.append(DcLine(name, place, *ends, row["Pmin"], row["Pmax"], row["loss0"], row["loss1"]))
        if costs.rows:
            priced = Unit(name, place, "", row["Pmin"], row["Pmax"])
            read_cost(priced, costs.rows[k], f"{label}, line {costs.lines[k]}", notes)
            _set_cost(found[-1], priced.polynomial or [], priced.points, notes)
    return found


def pandapower_dc_lines(net: Any, label: str, notes: Notes) -> list[DcLine]:
    """As in pandapower, a line runs the way of its p_mw, unless it has a min_p_mw."""
    bus_name, found = dict(zip(net.bus.index, bus_names(net), strict=True)), []
    notes.add_each(
        "Elements out of service are left out", labelled(net, "dcline", net.dcline.index[~net.dcline.in_service])
    )
    for index, row in in_service(net.dcline).iterrows():
        given, name, ends = row.dropna(), f"dcline_{index}", [bus_name[row.from_bus], bus_name[row.to_bus]]
        set_mw = float(given.get("p_mw", 0.0))
        way = -1 if set_mw < 0 and "min_p_mw" not in given else 1
        limits = given.get("min_p_mw", 0.0), given.get("max_p_mw", inf)
        if "max_p_mw" not in given:
            notes.add("DC lines with no max_p_mw are held at their p_mw", name)
            limits = way * set_mw, way * set_mw
        loss_mw, loss_share = float(given.get("loss_mw", 0.0)), float(given.get("loss_percent", 0.0)) / 100
        (start, end), (least, most) = ends[::way], map(float, limits)
        found.append(line := DcLine(name, f"{label}, dcline {index}", start, end, least, most, loss_mw, loss_share))
        for cost in net.poly_cost[(net.poly_cost.et == "dcline") & (net.poly_cost.element == index)].itertuples():
            terms = np.nan_to_num([cost.cp2_eur_per_mw2, cost.cp1_eur_per_mw * way, cost.cp0_eur])
            _set_cost(line, terms.tolist(), [], notes)
    return found


def _set_cost(line: DcLine, polynomial: list[float], points: list[tuple[float, float]], notes: Notes) -> None:
    *higher, line.cost_per_mwh, constant = [0.0, 0.0, *polynomial]
    if points:
        (first_mw, first), (last_mw, last) = points[0], points[-1]
        line.cost_per_mwh = (last - first) / (last_mw - first_mw)
        higher = [cost - line.cost_per_mwh * p_mw for p_mw, cost in points]
    if constant or not np.allclose(higher, 0.0):
        notes.add("A link has one cost per MWh, so the rest of these DC lines' costs is left out", line.name)


def add_links(draft: Draft, lines: list[DcLine], ample_mw: float) -> None:
    notes = draft.notes
    for line in lines:
        for faulty, cause in (
            (line.from_bus == line.to_bus, "both its ends are one bus"),
            (line.p_min_mw > line.p_max_mw, "its least flow is above its most"),
            (
                not (0 <= line.loss_share < 1 and isfinite(line.loss_mw)),
                "it must lose from 0 to under 100% of its flow",
            ),
        ):
            if faulty:
                raise InputError(f"{line.place}: {cause}.")
        notes.add("DC lines are rows of links.csv, with no reactive power and no control of voltage", line.name)
        limits = line.p_min_mw, line.p_max_mw
        if max(map(abs, limits)) >= UNLIMITED_MW:
            notes.add(f"Where the file sets no limit, these DC lines may carry {ample_mw:g} MW", line.name)
        least, most = (np.sign(each) * ample_mw if abs(each) >= UNLIMITED_MW else each for each in limits)
        notes.add_each(BACKWARD_LOSS, [line.name] * bool(least < 0 and line.loss_share))
        row = {"name": line.name, "from_bus": line.from_bus, "to_bus": line.to_bus, "p_min_mw": least, "p_max_mw": most}
        costs = (
            {"cost_per_mwh": line.cost_per_mwh, "backward_cost_per_mwh": -line.cost_per_mwh}
            if line.cost_per_mwh
            else {}
        )
        draft.tables.setdefault("links", []).append(row | {"efficiency": 1 - line.loss_share} | costs)
        if line.loss_mw:
            notes.add("The fixed losses of DC lines are rows of loads.csv, at their far ends", line.name)
            loss = {"name": f"{line.name}_loss", "bus": line.to_bus, "p_mw": line.loss_mw}
            draft.tables.setdefault("loads", []).append(loss)


def pandapower_batteries(net: Any, label: str, notes: Notes) -> list[Row]:
    """In pandapower, a storage unit's power is positive while it charges."""
    bus_name, rows = dict(zip(net.bus.index, bus_names(net), strict=True)), []
    notes.add_each(
        "Elements out of service are left out", labelled(net, "storage", net.storage.index[~net.storage.in_service])
    )
    for index, row in in_service(net.storage).iterrows():
        given, name = row.dropna(), f"storage_{index}"
        least_mwh, most_mwh = float(given.get("min_e_mwh", 0.0)), float(given.get("max_e_mwh", np.nan))
        if not isfinite(most_mwh):
            notes.add_each(
                "Storage units with no max_e_mwh give their reactive power only", labelled(net, "storage", [index])
            )
            continue
        if not 0 <= least_mwh <= most_mwh:
            raise InputError(f"{label}, storage {index}: min_e_mwh must lie between 0 and max_e_mwh.")
        rated_mw = given.get("sn_mva") or given.get("max_p_mw") or -given.get("min_p_mw", 0.0) or given.get("p_mw", 0.0)
        out_mw, in_mw = -given.get("min_p_mw", -abs(rated_mw)), given.get("max_p_mw", abs(rated_mw))
        if not {"min_p_mw", "max_p_mw"} <= set(given.index):
            notes.add("Storage units that lack a power limit take it from sn_mva, their other limit or p_mw", name)
        if min(out_mw, in_mw) < 0:
            notes.add("A battery may stand idle, so the least power of these storage units is left out", name)
        first_mwh = min(max(given.get("soc_percent", 0.0) / 100 * most_mwh, least_mwh), most_mwh)
        out_mw, in_mw = (max(each, 0.0) if each < UNLIMITED_MW else most_mwh for each in (out_mw, in_mw))
        levels = {"energy_max_mwh": most_mwh, "energy_min_mwh": least_mwh, "energy_initial_mwh": first_mwh}
        rows.append({"name": name, "bus": bus_name[row.bus], "p_max_mw": out_mw, "charge_max_mw": in_mw} | levels)
        text = "Storage units are rows of batteries.csv, with no losses, which the plan runs whatever their p_mw"
        notes.add_each(text, labelled(net, "storage", [index]))
    return rows
