"""A plan's pressures on a fine grid, with no project code. Unlike ours, it lumps each segment's gas at its ends."""

import numpy as np
from balances import Stored
from scipy import sparse
from scipy.sparse.linalg import spsolve


def worst_overshoot_bar(path, segments=12, steps=40):
    """For a run with no error, an ideal gas, level pipes and active machines."""
    run = Stored(path)
    gas, column, nodes = run.settings["gas"], run.column, len(run.tables["gas_nodes"])
    ends = [
        run.at_nodes(table, end).argmax(axis=1)
        for table in ("pipes", "compressors")
        for end in ("from_node", "to_node")
    ]
    bar, start, end = list(column("gas_nodes", "initial_bar")), [], []
    for first, last in zip(*ends[:2], strict=True):
        chain = [first, *range(len(bar), len(bar) + segments - 1), last]
        bar += list(np.sqrt(np.linspace(bar[first] ** 2, bar[last] ** 2, segments + 1))[1:-1])
        start, end = start + chain[:-1], end + chain[1:]
    bar, each = np.array(bar), sparse.identity(len(bar), format="csr")
    length_m, bore, friction = (
        np.repeat(column("pipes", name), segments) for name in ("length_km", "diameter_m", "friction")
    )
    length_m, area, zrt = (
        length_m * 1000 / segments,
        np.pi / 4 * bore**2,
        gas["compressibility"] * 8.314462618 * gas["temperature_k"],
    )
    mol_per_knm3 = 1000 * 101325 / (8.314462618 * 273.15)
    held = (each[start] + each[end]).T @ (area * length_m * 1e5 / zrt / mol_per_knm3 / 2) * steps
    pipe, suction, outlet = each[start] - each[end], each[ends[2]], each[ends[3]]
    lifting = sparse.diags(1 + column("compressors", "fuel_fraction")) @ suction - outlet

    w = run["gas_nodes/h2_fraction"][:, :1]
    burnt_mw = run["gas_loads/served_mw"] @ run.at_nodes("gas_loads", "node")
    burnt_mw += (run["generators/p_mw"] * column("generators", "heat_rate")) @ run.at_nodes("generators", "gas_node")
    fed = run["gas_sources/flow_knm3_per_h"] @ run.at_nodes("gas_sources", "node")
    fed += run["stations/discharge_knm3_per_h"] @ run.at_nodes("stations", "gas_node")
    fed = np.pad(fed - burnt_mw / (3.54 * w + gas["hhv_kwh_per_nm3"] * (1 - w)), ((0, 0), (0, len(bar) - nodes)))
    ratios = np.vstack([bar[ends[3]] / bar[ends[2]], run["schedule/compressors/ratio"]])

    x, seen = np.concatenate([bar, np.ones(len(start)), np.zeros(len(ends[2]))]), []
    for hour, step in np.ndindex(len(fed), steps):
        kg_per_mol = (gas["molar_mass_g_per_mol"] * (1 - w[hour]) + 2.016 * w[hour]) / 1000
        drag = friction * length_m / bore * zrt * kg_per_mol * (mol_per_knm3 / 3600 / area) ** 2 / 1e10
        holding = outlet - sparse.diags(ratios[hour] + (ratios[hour + 1] - ratios[hour]) * (step + 1) / steps) @ suction
        before = x[: len(bar)].copy()
        for _ in range(60):
            p, f, lifted = np.split(x, [len(bar), len(bar) + len(start)])
            balance = held * (p - before) + pipe.T @ f + lifting.T @ lifted - fed[hour]
            missed = np.concatenate([balance, pipe @ p**2 - drag * f * np.abs(f), holding @ p])
            if np.abs(missed).max() < 1e-4:
                break
            slopes = [pipe @ sparse.diags(2 * p), sparse.diags(-2 * drag * np.maximum(np.abs(f), 1e-3)), None]
            x = x - spsolve(
                sparse.bmat([[sparse.diags(held), pipe.T, lifting.T], slopes, [holding, None, None]], "csc"), missed
            )
        assert np.abs(missed).max() < 1e-4
        seen.append(x[:nodes])
    return max((column("gas_nodes", "p_min_bar") - seen).max(), (seen - column("gas_nodes", "p_max_bar")).max())
