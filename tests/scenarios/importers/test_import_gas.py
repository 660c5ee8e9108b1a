import re
from pathlib import Path

import numpy as np
import pytest
from networks import shared
from samples import GASLIB, MATGAS, MATPOWER, NOMINATION

from hcng import sim
from hcng.models import InputError
from hcng.models.gas import network as gas
from hcng.scenarios import import_scenario, load

R = 8.314462618


def gaslib(network=GASLIB, nomination=NOMINATION, folder="s", **options):
    Path("g.net").write_text(network, encoding="utf-8")
    Path("g.scn").write_text(nomination, encoding="utf-8")
    return import_scenario(folder, gas="g.net", **options)


def matgas(text=MATGAS, folder="s"):
    Path("g.m").write_text(text)
    return import_scenario(folder, gas="g.m")


def told(made):
    return "\n".join(note.worded() for note in made.assumptions)


def initial_bar(made):
    nodes = made.scenario.gas.nodes
    return dict(zip(nodes.name, nodes.initial_bar, strict=True))


def assert_runs_clean(folder="s"):
    summary = sim.run(load(folder)).summary
    assert (summary["hours"], summary["days_relaxed"], summary["violations"]) == (24, 0, {})


def test_gaslib_units_and_every_kind_of_link():
    made = gaslib()
    network = made.scenario.gas
    assert network.nodes.name == ("well", "a", "b", "d", "e", "f", "city", "Liège")
    assert (network.nodes.p_max_bar[0], network.nodes.p_min_bar[6]) == (51.01325, 51.01325)  # both gauge
    np.testing.assert_allclose(network.loads.heat_mw, [180 * 11, 20 * 11])
    assert network.pipes.max_flow_knm3_per_h.tolist() == [900] * 4
    assert (
        network.compressors.name == ("station", "reducer", "bypass", "gate") and network.compressors.ratio_max[1] == 1
    )
    assert network.compressors.initial_mode == ("active", "active", "shut", "bypass")
    for name in ("start shut: bypass", "stub", "gate", "filter", "reducer", "station", "c into b"):
        assert name in told(made)
    assert not made.warnings
    assert_runs_clean()


def test_the_start_obeys_the_pipe_and_resistor_laws_in_gaslibs_own_terms():
    bar = initial_bar(gaslib())
    reduced_p, reduced_t = np.mean([40.5066, *[50.5066] * 5, 18.0066, 61.01325, 15.5066]) / 46, 283.15 / 190
    z = 1 - 3.52 * reduced_p * np.exp(-2.26 * reduced_t) + 0.274 * reduced_p**2 * np.exp(-1.878 * reduced_t)

    def drop_bar2(drag, diameter_m, knm3_per_h):
        return drag * z * R / 0.018 * 283.15 * (0.78 * knm3_per_h / 3.6 / (np.pi / 4 * diameter_m**2)) ** 2 / 1e10

    friction = (2 * np.log10(500 / 0.05) + 1.138) ** -2
    assert bar["well"] ** 2 - bar["a"] ** 2 == pytest.approx(drop_bar2(friction * 40e3 / 0.5, 0.5, 200), rel=1e-5)
    assert bar["d"] ** 2 - bar["city"] ** 2 == pytest.approx(drop_bar2(60, 0.3, 180), rel=1e-5)


def test_a_matgas_start_obeys_the_law_in_mass_flow():
    made = matgas()
    bar, sound_squared = initial_bar(made), 0.9 * R * 280 / (0.6 * 0.0289626)
    expected_bar2 = 0.01 * 50_000 / 0.6 * sound_squared * (40 / (np.pi / 4 * 0.36)) ** 2 / 1e10
    assert bar["1"] ** 2 - bar["2"] ** 2 == pytest.approx(expected_bar2, rel=1e-5)
    assert bar["1"] == pytest.approx(50, abs=0.2)  # the slack junction
    assert "left out: pipe_3" in told(made) and "mgc.storage" in told(made)


@pytest.mark.parametrize("units", ["usc", "per unit"])
def test_matgas_in_other_units_is_the_same_network(units):
    standard_kg_per_m3 = 101325 * 0.6 * 0.0289626 / (R * (60 + 459.67) / 1.8)
    pascal, metre, bore, flow = 6894.757, 1609.344, 0.0254, 1e6 * 0.3048**3 / 86400 * standard_kg_per_m3
    head = "'usc';"
    if units == "per unit":
        pascal, metre, bore, flow = 1e6, 1e3, 1, 10
        head = "'si'; mgc.is_per_unit = 1; mgc.base_pressure = 1e6; mgc.base_length = 1e3; mgc.base_flow = 10;"
    text = re.sub(r"\b\d000000\b", lambda m: str(int(m[0]) / pascal), MATGAS)
    text = re.sub(r" ([35]0000) (0\.\d) ", lambda m: f" {int(m[1]) / metre} {float(m[2]) / bore} ", text)
    text = re.sub(r" ([48]0|500)\b(?!\.)", lambda m: f" {int(m[1]) / flow}", text).replace("'si';", head)
    si, other = matgas().scenario.gas, matgas(text, "other").scenario.gas
    np.testing.assert_allclose(other.conductance, si.conductance, rtol=1e-6)
    np.testing.assert_allclose(other.loads.heat_mw, si.loads.heat_mw, rtol=1e-5)
    np.testing.assert_allclose(other.nodes.initial_bar, si.nodes.initial_bar, rtol=1e-4)


def test_a_station_that_faces_the_flow_is_bypassed_only_if_it_may_be():
    backwards = MATGAS.replace("1 2 3 1 1.5", "1 3 2 1 1.5")
    made = matgas(backwards)
    assert "in bypass: compressor_1" in told(made) and not made.warnings
    assert_runs_clean()
    warnings = matgas(backwards.replace("1 0 2\n", "1 0 1\n"), "one_way").warnings
    assert "none found" in warnings[0] and "does not prove that none exists" in warnings[0]
    assert "backwards through compressor_1" in warnings[1] and "cut off from every source" in warnings[-1]


@pytest.mark.parametrize(
    ("edits", "expected"),
    [
        ({'"200"': '"150"'}, "the exits take 200 kNm3/h, but the entries give at most 150"),
        ({'"200"': '"260"'}, "the entries give at least 260 kNm3/h, but the exits take 200"),
        ({'"200"': '"380"', '"20"': '"200"'}, "bar, and its ceiling is"),
    ],
)
def test_a_nomination_that_cannot_be_met_says_why(edits, expected):
    nomination = NOMINATION
    for old, new in edits.items():
        nomination = nomination.replace(old, new)
    warnings = gaslib(nomination=nomination).warnings
    proven = "the entries give" in expected
    assert any(expected in line for line in warnings)
    assert warnings[0].startswith("The nomination cannot be met") == proven != ("none found" in warnings[0])


def test_sources_can_be_held_and_links_closed():
    sources = gaslib(hold_nomination=True).scenario.gas.sources
    assert (sources.min_knm3_per_h[0], sources.max_knm3_per_h[0]) == (200, 200)
    assert_runs_clean()
    assert "part around node e, the exits take 180" in gaslib(folder="shut", closed=["gate"]).warnings[1]
    with pytest.raises(InputError, match='Did you mean "gate"'):
        gaslib(folder="typo", closed=["gat"])


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ('unit="km"', 'unit="furlong"', 'pipe "p1", length: the unit "furlong" is unknown'),
        ('"mm" value="500"', '"m" value="500"', 'pipe "p1": gives diameter_m = 500'),
        ('to="city"', 'to="citty"', '"citty" is not a node in service. Did you mean "city"?'),
        ('id="p2"', 'id="p1"', "its id is repeated"),
        ('value="39.6"', 'value="39,6"', '"39,6" is not a number'),
        ('"Celsius"', '"K"', "gives temperature_k = 10"),
        ("</framework:nodes>", "", "not valid XML: mismatched tag"),
        ("<network ", '<!DOCTYPE n [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><network ', "entities, which are never"),
        ("<network ", '<!DOCTYPE n [<!ENTITY a SYSTEM "g.scn">]><network ', "entities, which are never"),
    ],
)
def test_a_fault_is_named_and_nothing_is_written(old, new, expected):
    with pytest.raises(InputError) as error:
        gaslib(GASLIB.replace(old, new))
    assert expected in str(error.value) and not Path("s").exists()


def test_a_height_with_no_unit_is_in_metres_and_no_other_unit_is_guessed():
    made = gaslib(GASLIB.replace('<height unit="m" value="0"/>', '<height value="35"/>', 1))
    nodes = made.scenario.gas.nodes
    assert nodes.height_m.tolist() == [35] + [0] * (len(nodes) - 1)
    assert_runs_clean()
    with pytest.raises(InputError, match="length: it has no unit"):
        gaslib(GASLIB.replace('unit="km" ', ""), folder="other")


@pytest.mark.parametrize("flow", ["-1.1e-13", "-3e-9", "-0.0"])
def test_rounding_in_a_flow_is_zero_but_a_negative_flow_is_refused(flow):
    loads = gaslib(nomination=NOMINATION.replace('"20"', f'"{flow}"').replace('"200"', '"180"')).scenario.gas.loads
    assert loads.heat_mw.min() >= 0 and loads.heat_mw.sum() == pytest.approx(180 * 11)
    deliveries = MATGAS.replace("[1 4 0 40 40 0 1]", f"[1 4 0 40 40 0 1; 2 3 {flow} {flow} {flow} 0 1]")
    assert matgas(deliveries, "m").scenario.gas.loads.heat_mw.min() >= 0
    with pytest.raises(InputError, match="Liège.*negative"):
        gaslib(nomination=NOMINATION.replace('"20"', '"-0.01"'), folder="other")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "iso-8859-1"])
def test_a_network_finds_its_nomination_in_any_case_and_encoding(encoding):
    Path("G.NET").write_text(GASLIB.replace("UTF-8", encoding.removesuffix("-sig")), encoding)
    Path("G.SCN").write_text(NOMINATION, encoding)
    loads = import_scenario("s", gas="G.NET").scenario.gas.loads
    assert dict(zip(loads.name, loads.heat_mw, strict=True)) == pytest.approx({"city": 1980, "Liège": 220})


def test_an_empty_file_is_called_empty():
    for read in (lambda: gaslib(network=""), lambda: gaslib(nomination="\n"), lambda: matgas("")):
        with pytest.raises(InputError, match="the file is empty"):
            read()


def test_files_that_nest_too_deep_are_refused():
    with pytest.raises(InputError, match="g.net: its elements are nested more than 64 deep"):
        gaslib(GASLIB.replace("</network>", "<a>" * 50_000 + "</a>" * 50_000 + "</network>"))
    with pytest.raises(InputError, match="g.m, line 23: .* is not plain data"):
        matgas(MATGAS.replace("[1 2 3 4]", "[" * 50_000 + "]" * 50_000))


def test_the_advice_on_coupling_can_be_followed_word_for_word():
    Path("case.m").write_text(MATPOWER)
    for step in gaslib(grid="case.m").next_steps[:2]:
        with open(Path("s", re.search(r"\w+\.csv", step)[0]), "a", encoding="utf-8") as file:
            file.write(step.partition("such as: ")[2] + "\n")
    scenario = load("s")
    assert (len(scenario.plants), len(scenario.stations)) == (1, 1)
    assert sim.run(scenario).summary["days_relaxed"] == 0


@pytest.mark.parametrize(
    "name",
    [
        "GasLib-11.net",
        "GasLib-24.net",
        pytest.param("GasLib-40.net", marks=pytest.mark.slow),
        pytest.param("GasLib-135.net", marks=pytest.mark.slow),
        "matgas-case-6.m",
        pytest.param("matgas-gaslib-40.m", marks=pytest.mark.slow),
    ],
)
def test_published_networks_start_steady_and_run_a_day(name):
    made = import_scenario("s", gas=shared(f"data/gas/{name}"))
    network = made.scenario.gas
    assert not made.warnings and network.loads.heat_mw.sum() > 0
    flow = gas.pipe_flow_knm3_per_h(network, network.nodes.initial_bar, np.zeros(1))
    taken = (
        np.bincount(network.loads.node, network.loads.heat_mw, len(network.nodes)) / network.properties.hhv_kwh_per_nm3
    )
    active = np.concatenate([network.sources.node, network.compressors.from_node, network.compressors.to_node])
    np.testing.assert_allclose(np.delete(flow @ network.pipe_incidence + taken, active), 0, atol=1e-4 * taken.sum())
    assert_runs_clean()


MACHINES = """<compressorStations xmlns="http://gaslib.zib.de/CompressorStations"><compressorStation id="station">
<compressors>
<turboCompressor id="t1" drive="d1"><speedMin value="2000" unit="per_min"/><speedMax value="6000" unit="per_min"/>
</turboCompressor>
<pistonCompressor id="t2" drive="d2"><speedMin value="100" unit="per_min"/><speedMax value="300" unit="per_min"/>
</pistonCompressor>
</compressors><drives>
<gasTurbine id="d1"><energy_rate_fun_coeff_2 value="2.5"/><power_fun_coeff_2 value="1"/>
<power_fun_coeff_4 value="-40"/></gasTurbine>
<gasDrivenMotor id="d2"><energy_rate_fun_coeff_2 value="2.5"/><power_fun_coeff_2 value="2"/></gasDrivenMotor>
</drives><configurations>
<configuration><stage><compressor id="t1"/></stage></configuration>
<configuration><stage><compressor id="t1"/><compressor id="t2"/></stage></configuration>
</configurations></compressorStation></compressorStations>"""


def test_a_stations_power_is_that_of_its_strongest_configuration():
    Path("g.cs").write_text(MACHINES)
    units = gaslib(hold_nomination=True).scenario.gas.compressors
    assert (units.power_max_mw[0], units.drive_efficiency[0]) == pytest.approx(((6000 - 40 * 15 + 2 * 300) / 1000, 0.4))
    assert np.isinf(units.power_max_mw[1:]).all()
    result = sim.run("s")
    assert result.summary["violations"] == {} and result.array("realised/compressors/power_mw")[:, 0].mean() > 0.5
    for old, new, expected in (
        ('id="station"', 'id="statoin"', 'Did you mean "station"'),
        ('drive="d1"', 'drive="d3"', 'its drive "d3" is not in its station'),
        ('<compressor id="t2"/>', '<compressor id="t3"/>', 'a configuration names "t3"'),
    ):
        Path("other.cs").write_text(MACHINES.replace(old, new))
        with pytest.raises(InputError, match=expected):
            gaslib(folder="other", compressors="other.cs")


def test_a_station_too_weak_for_its_nomination_is_named():
    Path("g.cs").write_text(MACHINES.replace('"1"/>', '"0.11"/>').replace('"2"/>', '"0.1"/>'))
    assert "none found" in gaslib().warnings[0]


@pytest.mark.slow
def test_a_setting_is_found_for_gaslib_582_and_its_day_runs():
    made = import_scenario(
        "s", gas=shared("data/gas/GasLib-582.net"), nomination=shared("data/gas/GasLib-582-cold_8.scn")
    )
    assert not made.warnings and np.ptp(made.scenario.gas.nodes.height_m) > 250
    assert_runs_clean()


def test_gaslib_40_differs_between_its_formats_only_by_friction_and_gas_constants():
    xml = import_scenario("xml", gas=shared("data/gas/GasLib-40.net")).scenario.gas
    table = import_scenario("table", gas=shared("data/gas/matgas-gaslib-40.m")).scenario.gas
    np.testing.assert_allclose(xml.pipes.length_km, table.pipes.length_km, atol=1e-7)
    np.testing.assert_array_equal(xml.pipes.diameter_m, table.pipes.diameter_m)
    roughness_mm = re.findall(r'<roughness unit="mm" value="(.*?)"', shared("data/gas/GasLib-40.net").read_text())
    usual = np.array(roughness_mm) == "0.05"  # matgas gives the two smoother pipes the friction of the others
    assert usual.sum() == 37
    np.testing.assert_allclose((table.pipes.friction / xml.pipes.friction)[usual], 0.676, atol=0.005)
    # matgas takes each Nm3 of the nomination for 1 kg, and its lower friction makes up for that.
    drops = [(each.loads.heat_mw[0] / each.properties.hhv_kwh_per_nm3) ** 2 / each.conductance for each in (xml, table)]
    np.testing.assert_allclose(drops[0][usual], drops[1][usual], rtol=0.03)
    held = [each.pack_knm3_per_bar * each.properties.compressibility for each in (xml, table)]
    np.testing.assert_allclose(*held, rtol=1e-6)
