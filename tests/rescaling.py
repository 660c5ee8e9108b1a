"""The same system in other sizes and at other prices. Its best plan is the same one, scaled."""

import re
import tempfile
from pathlib import Path

import pandas as pd

import hcng

_PER_UNIT = re.compile(r"(cost|price|reserve_\w+)_per_(mw|mwh|knm3)$")
_AMOUNT = re.compile(r"(?<!_per)_(mw|mwh|knm3)(_per_h)?$")
_PIPES = {"length_km": 0.24, "diameter_m": 0.38, "friction": -0.34}  # line pack grows as the flow; drops stay


def _factor(column, size, price):
    if _PER_UNIT.search(column):
        return price
    others = {"cost_per_h": price * size, "cost_per_mw2h": price / size}
    return size if _AMOUNT.search(column) else others.get(column, size ** _PIPES.get(column, 0))


def rescaled(folder, settings, size=1.0, price=1.0):
    """The scenario in this folder, whose grid is a MATPOWER case with one row to a line."""
    scenario = hcng.load(folder, settings)
    tables = {name: frame.copy() for name, frame in scenario.tables.items() if len(frame) and name != "profiles"}
    for frame in tables.values():
        for column in frame.select_dtypes("number"):
            frame[column] = frame[column] * _factor(column, size, price)
    copy = Path(tempfile.mkdtemp(dir=folder.parent)) / folder.name
    hcng.save(scenario, copy)
    (copy / "grid.m").write_text(_rescaled_case((folder / "grid.m").read_text(), size))
    for name, frame in tables.items():
        frame.to_csv(copy / f"{name}.csv", index=frame.index.name is not None)
    prices = scenario.settings.prices.model_dump(exclude={"currency"})
    return hcng.load(copy, {f"prices.{key}": value * price for key, value in prices.items()})


def _rescaled_case(text, size):
    powers = {"bus": {2: 1, 3: 1, 4: 1, 5: 1}, "gen": {3: 1, 4: 1}, "branch": {2: -1, 3: -1, 4: 1, 5: 1}}
    lines, table = [], None
    for line in text.splitlines():
        if found := re.match(r"mpc\.(\w+) = \[", line):
            table = found[1]
        elif table in powers and re.match(r"\s*\d", line):
            cells = line.split(";")[0].split()
            line = " ".join(repr(float(cell) * size ** powers[table].get(k, 0)) for k, cell in enumerate(cells)) + ";"
        lines.append(line)
    return "\n".join(lines) + "\n"


def with_dear_spares(scenario, price_per_mwh):
    """With one more generator and one more gas source, which are never worth running."""
    tables, peak_mw = scenario.tables, scenario.grid.drawn_mw
    units, sources = tables["generators"], tables["gas_sources"]
    unit = {"name": "dear", "bus": units.bus[0], "p_min_mw": 0, "p_max_mw": peak_mw, "cost_per_mwh": price_per_mwh}
    source = {"name": "dear", "node": sources.node[0], "max_knm3_per_h": peak_mw / 10, "price_per_knm3": price_per_mwh}
    unit |= {f"reserve_{way}_per_mw": price_per_mwh for way in ("up", "down")}
    source |= {f"reserve_{way}_per_knm3": price_per_mwh for way in ("up", "down")}
    return hcng.edit(
        scenario,
        generators=pd.concat([units, pd.DataFrame([unit])], ignore_index=True),
        gas_sources=pd.concat([sources, pd.DataFrame([source])], ignore_index=True),
    )
