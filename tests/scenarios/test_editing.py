from dataclasses import replace
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from hypothesis import given, settings
from networks import AS_RELEASED, DC, SEEDS, edited, random_network, sunny_days, write_pv, write_table

import hcng
from hcng.scenarios.folders import locate


def cost(scenario):
    return hcng.schedule(scenario).cost


def problems(make):
    with pytest.raises(hcng.InputError) as caught:
        make()
    return list(caught.value.problems)


def test_tables_are_the_files_with_names_for_references(small):
    for table in ("pipes", "stations", "gas_loads", "profiles"):
        text = dict.fromkeys(["name", "bus", "node", "gas_node", "from_node", "to_node"], str)
        written = pd.read_csv(locate("small").parent / f"{table}.csv", dtype=text)
        pd.testing.assert_frame_equal(small.tables[table], written, check_dtype=False)
    assert small.tables["generators"]["gas_node"].tolist() == [None, "4", "5"]
    assert "energy_max_mwh" in small.tables["batteries"]
    with pytest.raises(TypeError, match="hcng.edit"):
        small.tables["pipes"] = None


def doubled_gas_price(scenario):
    sources = replace(scenario.gas.sources, price_per_knm3=2 * scenario.gas.sources.price_per_knm3)
    return replace(scenario, gas=replace(scenario.gas, sources=sources))


def in_place(scenario):
    scenario.gas.sources.price_per_knm3[:] *= 2
    return scenario


def by_cells(scenario):
    return hcng.edit(scenario, {"gas_sources.north.price_per_knm3": 600, "gas_sources.south.price_per_knm3": 680})


def by_table(scenario):
    sources = scenario.tables["gas_sources"].set_index("name")
    return hcng.edit(scenario, gas_sources=sources.assign(price_per_knm3=[600, 680]))


@pytest.fixture(scope="module")
def in_files(tmp_path_factory):
    edits = ("gas_sources.csv", ",300,", ",600,"), ("gas_sources.csv", ",340,", ",680,")
    folder = edited(tmp_path_factory.mktemp("dear") / "files", *edits)
    assert cost(hcng.load(folder, AS_RELEASED)) == pytest.approx(314_505, rel=1e-4)
    return cost(folder)


@pytest.mark.parametrize(
    "change",
    [doubled_gas_price, *(pytest.param(each, marks=pytest.mark.slow) for each in (in_place, by_cells, by_table))],
)
def test_what_is_stored_and_saved_is_what_ran(change, in_files):
    dear = change(hcng.load("small"))
    hcng.save(dear, "saved")
    first = hcng.run(dear)
    sweep = hcng.study("sweep", dear, vary={"uncertainty.risk": [0.05]}, samples=20, workers=0)
    found = [each.summary["scheduled_cost"] for each in (first, hcng.run(first.path))]
    found += [cost("saved"), cost(hcng.load(first.path)), sweep.summary["rows"][0]["cost"]]
    assert found == pytest.approx([in_files] * 5, rel=1e-9)


@pytest.fixture(scope="module")
def full(small):
    """With every table that holds no components."""
    return hcng.edit(
        small,
        cost_curves={"generator": ["coal"] * 3, "p_mw": [0, 50, 130], "cost_per_h": [0, 100, 900]},
        branch_limits=[{"from_bus": 4, "to_bus": 5, "limit_mw": 45}],
        events=[{"kind": "generator", "element": "ocgt", "start_hour": 30, "duration_h": 2}],
        batteries=[{"name": "b", "bus": 3, "p_max_mw": 10, "energy_max_mwh": 40}],
    )


def with_settings(scenario, section, **keys):
    changed = getattr(scenario.settings, section).model_copy(update=keys)
    return replace(scenario, settings=scenario.settings.model_copy(update={section: changed}))


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        lambda s: replace(s, grid=replace(s.grid, rating_mw=0.8 * s.grid.rating_mw)),
        lambda s: replace(s, grid=replace(s.grid, load_mw=1.1 * s.grid.load_mw)),
        lambda s: replace(s, cost_curves=replace(s.cost_curves, cost_per_mwh=s.cost_curves.cost_per_mwh + 3)),
        lambda s: replace(s, profiles={**s.profiles, "gas_load": s.profiles["gas_load"] / 1.1}),
        lambda s: replace(s, batteries=replace(s.batteries, energy_max_mwh=np.array([5.0]))),
        lambda s: replace(
            s, generators=replace(s.generators, name=("=a", "1,5", "c.d"), cost_per_mwh=np.full(3, 1.234))
        ),
        lambda s: with_settings(s, "uncertainty", risk=0.2),
        lambda s: replace(
            s, gas=replace(s.gas, properties=s.gas.properties.model_copy(update={"max_h2_fraction": 0.1}))
        ),
    ],
)
def test_any_part_may_be_replaced(full, change, caplog):
    changed = change(full)
    expected = hcng.scheduler.schedule(changed).cost
    assert abs(expected - cost(full)) > 1
    hcng.save(changed, "saved")
    hcng.schedule(changed, output="plan.h5")
    assert [cost("saved"), cost(hcng.load("plan.h5"))] == pytest.approx([expected] * 2, rel=1e-6)
    assert hcng.load("saved").events == full.events and "fails its checks" not in caplog.text


def test_what_cannot_be_stored_is_said(small, caplog):
    magic = replace(small.generators, heat_rate=np.array([0, 0.9, 2.5]))
    hcng.schedule(replace(small, generators=magic), output="plan.h5")
    assert "cannot be repeated" in caplog.text and "generators.csv, line 3, heat_rate" in caplog.text
    mine = hcng.load("small")
    mine.grid.network.line["r_ohm_per_km"] *= 2
    assert "hcng.edit(scenario, grid=net)" in problems(lambda: hcng.run(mine))[0]


@pytest.mark.slow
@settings(max_examples=8)
@given(seed=SEEDS)
def test_a_system_rebuilt_from_its_tables_keeps_every_digit(tmp_path_factory, seed):
    folder = random_network(tmp_path_factory.mktemp("net") / "s", seed)
    first = hcng.load(folder)
    hcng.save(hcng.build(first.settings.model_dump(), grid=folder / "grid.m", **first.tables), folder.parent / "again")
    again = hcng.load(folder.parent / "again")
    assert again.settings == first.settings
    for name, table in first.tables.items():
        pd.testing.assert_frame_equal(again.tables[name], table, check_exact=True)


def test_a_frame_gets_the_messages_of_a_file(small):
    frame = small.tables["pipes"].rename(columns={"friction": "fricton"}).astype({"length_km": object})
    frame.loc[1, "to_node"], frame.loc[2, "length_km"], frame.loc[3, "diameter_m"] = "9", "far", 220.5
    frame.loc[4, "max_flow_knm3_per_h"] = np.nan
    frame.to_csv(edited(Path("s")) / "pipes.csv", index=False)
    assert problems(lambda: hcng.edit(small, pipes=frame)) == problems(lambda: hcng.load("s"))
    assert len(problems(lambda: hcng.load("s"))) == 5


def test_a_system_is_built_on_a_live_pandapower_network():
    net = pp.create_empty_network()
    west, east = (pp.create_bus(net, 110, name=name) for name in ("west", "east"))
    pp.create_ext_grid(net, west)
    pp.create_line_from_parameters(net, west, east, 10, 0.1, 0.4, 0, max_i_ka=30 / 110 / 3**0.5)
    pp.create_load(net, east, 50)
    units = pd.DataFrame({"bus": ["west", "east"], "p_max_mw": 100, "cost_per_mwh": [10, 40]}, ["cheap", "dear"])
    plan = hcng.schedule(hcng.build({"name": "two", "grid": {"power_flow": "dc"}}, grid=net, generators=units))
    assert plan.table("generators/p_mw").mean().to_dict() == pytest.approx({"cheap": 30, "dear": 20}, abs=1e-4)
    assert plan.table("buses/price_per_mwh").iloc[0].to_dict() == pytest.approx({"west": 10, "east": 40}, abs=1e-3)
    assert len(net.gen) == 0 and net.load.scaling[0] == 1, "the user's network is left alone"


def test_cells_are_set_from_the_command_line_and_kept_in_the_result(hcng, tmp_path):
    from hcng import load, open_run

    folder = edited(tmp_path / "s", ("stations.csv", "\nh2,", "\nh2.a,"))
    write_table(folder / "gas_loads.csv", "name;node;heat_mw;profile", [["town;3;100,5;gas_load"], ["works;4;20,125;"]])
    cells = "stations.h2.a.p_max_mw=1.125", "generators.*.ramp_mw_per_h=60", "gas_loads.town.heat_mw=90.125"
    status, _, err = hcng(
        "schedule",
        folder,
        *(word for each in cells for word in ("--set", each)),
        "--set",
        "uncertainty.bound=none",
        "-o",
        "p.h5",
    )
    assert status == 0, err
    stored = load("p.h5")
    assert (stored.stations.p_max_mw[0], stored.gas.loads.heat_mw.tolist()) == (1.125, [90.125, 20.125])
    assert open_run("p.h5").table("scenario/tables/generators")[["bus", "ramp_mw_per_h"]].to_dict("list") == {
        "bus": ["5", "1", "3"],
        "ramp_mw_per_h": [60] * 3,
    }


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {"station.h2.p_max_mw": 1},
            'station.h2.p_max_mw: there is no table "station" to set a cell in. Did you mean "stations"?',
        ),
        ({"stations.h3.p_max_mw": 1}, 'stations.h3.p_max_mw: stations.csv has no row "h3". Did you mean "h2"?'),
        ({"stations.h2.pmax_mw": 1}, 'has no column "pmax_mw" to set. Did you mean "p_max_mw"?'),
        ({"stations.h2.p_max_mw": -1}, "stations.h2.p_max_mw: -1 must be at least 0."),
        ({"stations.h2.bus": 9}, 'stations.h2.bus: "9" is not a bus of the grid.'),
        ({"batteries.*.p_max_mw": 1}, "batteries.csv has no rows."),
        ({"events.1.duration_h": 1}, "the rows of events.csv have no names."),
    ],
)
def test_a_cell_that_cannot_be_set_is_named(small, change, message):
    (problem,) = problems(lambda: hcng.edit(small, change))
    assert message in problem


def test_a_setting_that_the_method_implies_goes_with_it(small):
    there = hcng.edit(small, {"scheduler.method": "misocp"})
    back = hcng.edit(there, {"scheduler.method": "sequential"})
    assert [each.settings.uncertainty.model for each in (there, back)] == ["paper", "trajectory"]


def test_pv_in_a_frame_is_pv_in_a_file_and_follows_a_resized_plant(small):
    path = write_pv(Path("pv.csv"), *sunny_days(6))
    frame = pd.read_csv(path, index_col="time", parse_dates=True).tz_convert("Europe/Brussels").rename_axis(None)
    from_file, from_frame = (hcng.run(small, pv=each, start="2024-03-05") for each in (path, frame))
    available = from_file.array("realised/pv/available_mw")
    np.testing.assert_allclose(from_frame.array("realised/pv/available_mw"), available, rtol=1e-12)
    halved = hcng.run(from_frame.path, overrides={"pv.pv_east.capacity_mw": 55})
    np.testing.assert_allclose(halved.array("realised/pv/available_mw").sum(axis=1), 0.75 * available.sum(axis=1))
    assert 'pv: no column "actual_mw"' in problems(lambda: hcng.run(small, pv=frame[["forecast_mw"]]))[0]


def test_a_scenario_made_without_a_grid_is_saved_and_loaded():
    units = [{"name": "g", "bus": 1, "p_min_mw": -5, "p_max_mw": 9, "cost_per_mw2h": 1}]
    hcng.save(hcng.build(DC, generators=units), "s")
    assert hcng.load("s").generators.p_min_mw.tolist() == [-5]
