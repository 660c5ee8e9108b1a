"""Scenario folders for tests: edited copies of the bundled ones, and random networks."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import strategies as st

from hcng.scenarios import copy_scenario

SHARED = Path(__file__).resolve().parents[2] / "shared"
PAPER_DC = {"uncertainty.model": "paper", "grid.power_flow": "dc"}
DC = {"grid.power_flow": "dc"}
GAS_AS_RELEASED = {"scheduler.smoothing": 0, "gas.line_pack_target": "volume", "gas.modes": "fixed"}
AS_RELEASED = {"uncertainty.fit": "fixed", "policy.curtailment": False} | GAS_AS_RELEASED  # where pinned values hold
# From 100 up, Hypothesis also draws the literals of whichever modules are loaded, so examples would vary by test order.
SEEDS = st.integers(0, 99)


def shared(name):
    if not (SHARED / name).exists():
        pytest.skip(f"../shared/{name} is absent: it holds other people's data, which is not distributed")
    return SHARED / name


def edited(folder, *edits, source="small"):
    """A copy of a bundled scenario, under its name. Each edit is (file, old text, new text)."""
    copy_scenario(source, folder)
    for name, old, new in (("scenario.toml", f'name = "{folder.name}"', f'name = "{source}"'), *edits):
        text = (folder / name).read_text()
        assert old in text, f"{old!r} is not in {name}"
        (folder / name).write_text(text.replace(old, new))
    return folder


def with_error(scenario, factor):
    scaled = {name: each * factor if name.endswith("_error") else each for name, each in scenario.profiles.items()}
    return replace(scenario, profiles=scaled)


def write_table(path, header, rows):
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n")


def write_pv(path, forecast, actual, start="2024-03-01", capacity=100.0):
    times = np.datetime64(start, "h") + np.arange(len(forecast))
    rows = [(f"{time}:00Z", f, a, capacity) for time, f, a in zip(times, forecast, actual, strict=True)]
    write_table(path, "time,forecast_mw,actual_mw,capacity_mw", rows)
    return path


def sunny_days(days, seed=0, spread=0.05):
    """Forecast and actual for a 100 MW plant, whose error is `spread` times the forecast."""
    forecast = np.tile(np.maximum(70 * np.sin((np.arange(24) - 5) / 14 * np.pi), 0.0).round(4), days)
    return forecast, forecast * (1 + spread * np.random.default_rng(seed).standard_normal(len(forecast)))


def _links(random, count, loops):
    """A random tree with extra links, each in a random direction."""
    links = [(int(random.integers(node)), node) for node in range(1, count)]
    links += [tuple(random.choice(count, 2, replace=False).tolist()) for _ in range(loops)]
    return [link if random.random() < 0.5 else link[::-1] for link in links]


def random_network(folder, seed, odd_loads=False, wind=False):
    """Meshed grid and gas network, with dead ends, parallel pipes, and often a compressor and batteries.

    With `odd_loads`, one bus has a shunt and another a negative load. With `wind`, there is a wind farm, and the
    load is uncertain too.
    """
    random = np.random.default_rng(seed)
    uniform, pick = random.uniform, lambda count: int(random.integers(count))
    folder = edited(folder)
    size = 10 ** uniform(-0.5, 1.2)  # so that no weight in the method can be tuned to one scale

    buses = 3 + pick(4)
    load = uniform(10, 50, buses) * size
    bus_rows = [f"{k + 1} {3 if k == 0 else 2} {load[k]} {load[k] / 5} 0 0 1 1 0 110 1 1.1 0.9;" for k in range(buses)]
    if odd_loads:
        bus_rows[1] = bus_rows[1].replace(" 0 0 1 1 0 110", f" {load[1] / 20} 0 1 1 0 110")
        bus_rows[2] = bus_rows[2].replace(f" {load[2]} ", f" {-load[2] / 10} ")
    gen_rows = [f"{k + 1} 0 0 999 -999 1 100 1 99 0;" for k in range(buses)]
    branch_rows = [
        f"{a + 1} {b + 1} {0.003 / size} {uniform(0.01, 0.05) / size} 0 {load.sum() * uniform(0.5, 1.2)} 0 0 0 0 1;"
        for a, b in _links(random, buses, pick(3))
    ]
    matrices = {"bus": bus_rows, "gen": gen_rows, "branch": branch_rows}
    (folder / "grid.m").write_text(
        "mpc.baseMVA = 100;\n"
        + "".join(f"mpc.{key} = [\n" + "\n".join(rows) + "\n];\n" for key, rows in matrices.items())
    )

    nodes, peak = 3 + pick(5), load.sum()
    floors, ceilings = uniform(30, 44, nodes), uniform(52, 70, nodes)
    node_rows = [(f"n{k}", floors[k], ceilings[k], 48) for k in range(nodes)]
    pipe_rows = [
        (f"p{k}", f"n{a}", f"n{b}", uniform(5, 40), uniform(0.2, 0.35) * size**0.4, 0.014, 80 * size)
        for k, (a, b) in enumerate(_links(random, nodes, pick(3)))
    ]
    source_rows = [
        ("main", "n0", 0, 60 * size, 300, 20, 20),
        ("spare", f"n{pick(nodes)}", 0, 15 * size, uniform(280, 340), 15, 25),
    ]
    compressor_rows = []
    if random.random() < 0.6:  # the main source then sits behind it, on a pipe or not
        node_rows.append(("suction", 20, 50, 40))
        compressor_rows.append(("c", "suction", "n0", 1, 2, 60 * size, 0.01))
        feed = "suction"
        if random.random() < 0.5:
            feed = "field"
            node_rows.append((feed, 20, 55, 42))
            pipe_rows.append(("feed", feed, "suction", 10, 0.3 * size**0.4, 0.014, 80 * size))
        source_rows[0] = ("main", feed, *source_rows[0][2:])

    def rewrite(name, rows):
        write_table(folder / name, (folder / name).read_text().splitlines()[0], rows)

    rewrite("gas_nodes.csv", node_rows)
    rewrite("pipes.csv", pipe_rows)
    rewrite("compressors.csv", compressor_rows)
    rewrite("gas_sources.csv", source_rows)
    rewrite(
        "gas_loads.csv", [(f"l{k}", f"n{pick(nodes)}", uniform(20, 70) * size, "gas_load") for k in range(1 + pick(3))]
    )
    rewrite(
        "generators.csv",
        [
            ("coal", 1 + pick(buses), 0.05 * peak, 0.9 * peak, 0.1 / size, uniform(35, 60), 100, 22, 18, "", ""),
            ("gas", 1 + pick(buses), 0, 0.6 * peak, 0, 0, 0, 12, 12, f"n{pick(nodes)}", uniform(1.8, 2.5)),
        ],
    )
    rewrite(
        "pv.csv", [(f"pv{k}", 1 + pick(buses), uniform(0.3, 0.8) * peak, "pv", "pv_error") for k in range(1 + pick(3))]
    )
    rewrite(
        "stations.csv",
        [
            (
                f"h{k}",
                1 + pick(buses),
                f"n{pick(nodes)}",
                0,
                0.4 * peak,
                0.2,
                0.97,
                0.95,
                size,
                uniform(25, 70) * size,
                15 * size,
            )
            + (0.07 * peak, uniform(3, 8) * size, 4, 5)
            for k in range(1 + pick(2))
        ],
    )
    if random.random() < 0.6:
        header = "name,bus,p_max_mw,energy_max_mwh,energy_min_mwh,energy_initial_mwh,charge_efficiency,"
        header += "discharge_efficiency,cost_per_mwh,reserve_up_per_mw,reserve_down_per_mw"
        rows = [
            (f"b{k}", 1 + pick(buses), uniform(0.05, 0.3) * peak, peak, 0.1 * peak, uniform(0.1, 1) * peak)
            + (*uniform(0.7, 1, 2), *(uniform(0, 5, 3) * pick(2)))
            for k in range(1 + pick(2))
        ]
        write_table(folder / "batteries.csv", header, rows)
    if wind:
        farm = ("farm", 1 + pick(buses), uniform(0.1, 0.4) * peak, "wind", "wind_error")
        add_wind(folder, farm, uniform(0.1, 0.9, 24), uniform(0.01, 0.04), uniform(0.002, 0.01))
    return folder


def add_wind(folder, farm=("farm", 4, 60, "wind", "wind_error"), profile=0.4, error=0.04, load_error=0.01):
    """With an error of the load too."""
    profiles = pd.read_csv(folder / "profiles.csv")
    profiles.assign(wind=profile, wind_error=error, load_error=load_error).to_csv(folder / "profiles.csv", index=False)
    write_table(folder / "wind.csv", "name,bus,capacity_mw,profile,error_profile", [farm])
    text = (folder / "scenario.toml").read_text()
    (folder / "scenario.toml").write_text(text.replace("[grid]", '[grid]\nload_error_profile = "load_error"'))
    return folder


MACHINES = ("parallel", "regulator", "standby", "valve", "held", "heights", "gas drive", "electric drive")


def with_machines(folder, seed, parts=MACHINES):
    """Adds these to a random network's gas side, each with a district of its own where it needs one."""
    random = np.random.default_rng([seed, 2])
    tables = {
        name: pd.read_csv(folder / f"{name}.csv")
        for name in ("gas_nodes", "pipes", "compressors", "gas_sources", "gas_loads")
    }
    tables = {name: table.to_dict("records") for name, table in tables.items()}
    size, nodes = (
        tables["gas_sources"][0]["max_knm3_per_h"] / 60,
        [row["name"] for row in tables["gas_nodes"] if row["name"][0] == "n"],
    )

    def district(name, low, high, bar):
        for end in "ab":
            tables["gas_nodes"].append({"name": name + end, "p_min_bar": low, "p_max_bar": high, "initial_bar": bar})
        pipe = {"length_km": random.uniform(5, 20), "diameter_m": 0.25 * size**0.4, "friction": 0.014}
        tables["pipes"].append(
            {"name": name, "from_node": name + "a", "to_node": name + "b", "max_flow_knm3_per_h": 80 * size} | pipe
        )
        tables["gas_loads"].append(
            {"name": name, "node": name + "b", "heat_mw": random.uniform(15, 30) * size, "profile": "gas_load"}
        )

    def machine(name, start, end, least, most, rating, **more):
        row = {"name": name, "from_node": start, "to_node": end, "ratio_min": least, "ratio_max": most}
        tables["compressors"].append(row | {"max_flow_knm3_per_h": rating * size} | more)

    hub = random.choice(nodes)
    if {"parallel", "gas drive", "electric drive"} & {*parts}:
        district("high", 58, 80, 66)
        drive = {"efficiency": 0.8, "power_max_mw": 0.2 * size} if "gas drive" in parts else {"fuel_fraction": 0.01}
        machine("big", hub, "higha", 1, 2.2, 8, **drive)
        if {"parallel", "electric drive"} & {*parts}:
            drive = {"efficiency": 0.75, "bus": "2"} if "electric drive" in parts else {"fuel_fraction": 0.005}
            machine("little", hub, "higha", 1, 2.0, 1, **drive)
    if {"regulator", "standby"} & {*parts}:
        district("low", 8, 22, 16)
        machine("regulator", random.choice(nodes), "lowa", 0.1, 1, 20)
    if "standby" in parts:  # which the limits never let open
        machine("standby", "lowb", hub, 0.5, 1, 20)
    if "valve" in parts:
        district("beyond", 30, 70, 48)
        machine("valve", "beyonda", random.choice(nodes), 1, 1, 20, bypass="yes")
    if "held" in parts:
        source = tables["gas_sources"][0]
        source["pressure_bar"] = (
            next(row["initial_bar"] for row in tables["gas_nodes"] if row["name"] == source["node"]) + 1
        )
        source["reserve_up_per_knm3"] = source["reserve_down_per_knm3"] = 0
    for row in tables["gas_nodes"] if "heights" in parts else ():
        row["height_m"] = random.uniform(0, 150)
    for name, rows in tables.items():
        if rows:
            pd.DataFrame(rows).to_csv(folder / f"{name}.csv", index=False)
    return folder


TRADE = ("island", "loads", "market", "gas storage", "blend", "pure hydrogen", "hourly", "reservoir", "events")
COMMITMENT = ("commitment", "spinning")


def with_trade(folder, seed, parts=TRADE):
    """Adds these to a random network. The island has a unit, a plant and a load, and a lossy link to the rest."""
    if not {*parts} & {*TRADE, *COMMITMENT}:
        return folder
    random = np.random.default_rng([seed, 3])
    uniform = random.uniform
    tables = {path.stem: pd.read_csv(path).to_dict("records") for path in folder.glob("*.csv")}
    size, peak = tables["gas_sources"][0]["max_knm3_per_h"] / 60, tables["generators"][0]["p_max_mw"] / 0.9
    nodes = [row["name"] for row in tables["gas_nodes"] if row["name"][0] == "n"]
    for row in tables["profiles"]:
        row |= {"price": uniform(-20, 110), "share": uniform(0.7, 1), "shape": uniform(0.2, 1.2)}

    def add(table, **row):
        tables.setdefault(table, []).append(row)

    if "island" in parts:
        grid = (folder / "grid.m").read_text()
        for table, rows in {
            "bus": [f"{91 + k} {3 - k} {0.1 * peak} {0.02 * peak} 0 0 1 1 0 110 1 1.1 0.9;" for k in range(2)],
            "gen": [f"{91 + k} 0 0 999 -999 1 100 1 99 0;" for k in range(2)],
            "branch": [f"91 92 {0.003 / size} {0.02 / size} 0 {0.3 * peak} 0 0 0 0 1;"],
        }.items():
            end = grid.index("];", grid.index(f"mpc.{table} ="))
            grid = grid[:end] + "\n".join(rows) + "\n" + grid[end:]
        (folder / "grid.m").write_text(grid)
        unit = {"p_max_mw": 0.4 * peak, "reserve_up_per_mw": 5, "reserve_down_per_mw": 5}
        add("generators", name="diesel", bus=91, cost_per_mwh=uniform(30, 90), **unit)
        add("generators", name="turbine", bus=92, gas_node=random.choice(nodes), heat_rate=2.4, **unit)
        add("pv", name="far", bus=92, capacity_mw=0.3 * peak, profile="pv", error_profile="pv_error", cost_per_mwh=1)
        link = {"p_max_mw": 0.1 * peak, "p_min_mw": -0.08 * peak, "efficiency": uniform(0.9, 0.99)}
        add("links", name="sea", from_bus=1, to_bus=91, cost_per_mwh=0.5, ramp_mw_per_h=0.1 * peak, **link)
        add("links", name="embedded", from_bus=1, to_bus=2, availability_profile="share", **link)
    if "loads" in parts:
        add("loads", name="works", bus=2, p_mw=0.1 * peak, q_mvar=0.03 * peak, profile="shape")
        add("loads", name="roofs", bus=91 if "island" in parts else 3, p_mw=-0.02 * peak)
    if "market" in parts:
        limits = {"buy_max_mw": 0.1 * peak, "sell_max_mw": 0.15 * peak, "price_per_mwh": 1, "price_profile": "price"}
        add("markets", name="border", bus=3, co2_t_per_mwh=0.3, **limits, **({"reserve_per_mw": 9} if seed % 2 else {}))
    if "gas storage" in parts:
        flows = {"inject_max_knm3_per_h": 2 * size, "withdraw_max_knm3_per_h": 3 * size, "cost_per_knm3": 1}
        levels = {"volume_max_knm3": 30 * size, "volume_initial_knm3": 10 * size * (seed % 3)}
        add("gas_storages", name="cavern", node=random.choice(nodes), initial_h2_fraction=0.05, **flows, **levels)
    if {"gas storage", "hourly"} & {*parts}:
        tables["gas_sources"][0] |= {"price_profile": "share", "price_per_knm3_squared": 0.5 / size}
    if "blend" in parts:
        tables["gas_sources"][0] |= {"h2_fraction": 0.06, "h2_profile": "shape"}
    if "pure hydrogen" in parts:
        demand = {"demand_knm3_per_h": 0.01 * peak, "demand_profile": "shape", "unserved_per_knm3": uniform(150, 500)}
        tables["stations"][0] |= demand
    if "hourly" in parts:
        profiles = {"cost_profile": "share", "availability_profile": "share", "min_profile": "share"}
        tables["generators"][0] |= profiles | {"p_max_mw": 1.3 * peak, "ramp_down_mw_per_h": 0.5 * peak}
    if "reservoir" in parts:
        water = {"inflow_mw": 0.03 * peak, "inflow_profile": "shape", "loss_per_h": 0.01, "charge_max_mw": 0.02 * peak}
        sizes = {"p_max_mw": 0.1 * peak, "energy_max_mwh": 0.5 * peak, "energy_initial_mwh": 0.2 * peak}
        ends = ("cyclic", "free", "equal")
        add("batteries", name="lake", bus=2, end_level=ends[seed % 3], discharge_efficiency=0.9, **water, **sizes)
    if "commitment" in parts:
        for row in tables["generators"][:2]:
            times = {
                "min_up_h": random.integers(5),
                "min_down_h": random.integers(4),
                "initial_on_h": random.integers(1, 5),
            }
            ramps = {"ramp_mw_per_h": 0.4 * peak, "start_ramp_mw": 0.3 * peak, "stop_ramp_mw": 0.3 * peak}
            row |= {"committable": 1, "p_min_mw": 0.12 * peak, "start_cost": uniform(0, 5) * peak} | times | ramps
        add("generators", name="peaker", bus=2, p_max_mw=0.5 * peak, cost_per_mwh=95, reserve_up_per_mw=15)
        add("start_costs", generator="gas", after_off_h=5, cost=6 * peak)
        tables["stations"][0] |= {"committable": 1, "p_min_mw": 0.08 * peak, "start_cost": peak, "min_up_h": 2}
        tables["stations"][0] |= {"standby_mw": 0.002 * peak} if seed % 2 else {}
    if "spinning" in parts:
        tables["profiles"] = [row | {"spinning": 0.05 * peak} for row in tables["profiles"]]
        text = (folder / "scenario.toml").read_text()
        (folder / "scenario.toml").write_text(text.replace("[grid]", '[grid]\nreserve_profile = "spinning"'))
    if "events" in parts:
        struck = {"electrolyser": "h0", "source": "spare", "generator": "gas"}
        struck |= {
            table[:-1]: tables[table][0]["name"]
            for table in ("links", "loads", "markets", "gas_storages")
            if table in tables
        }
        for k, (kind, element) in enumerate(struck.items()):  # in two spells, since a run plans anew at each change
            add("events", kind=kind, element=element, start_hour=(3, 14 + seed % 5)[k % 2], duration_h=3)
    for name, rows in tables.items():
        if rows:
            pd.DataFrame(rows).to_csv(folder / f"{name}.csv", index=False)
    return folder
