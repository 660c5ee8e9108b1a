"""Small files of our own making, in other people's formats."""

MATPOWER = """function mpc = three
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
10 3 0 0 0 0 1 1 0 0 1 1.1 0.9;
30 1 90 10 0 8 1 1 0 0 1 1.1 0.9;
20 2 40 5 0 0 1 1 0 380 1 1.1 0.9;
77 1 15 0 0 0 1 1 0 380 1 1.1 0.9;  % an island
];
mpc.gen = [
10 0 0 99 -99 1.02 100 1 200 0;
20 0 0 99 -99 1.01 100 1 100 0;
20 0 0 99 -99 1.01 100 0 500 0;
77 0 0 99 -99 1.01 100 1 500 0;
];
mpc.branch = [
30 10 0.004 0.05 0.03 0 0 0 0.97 4 1;
10 20 0.01 0.08 0.02 170 0 0 0 0 1;
20 30 0.01 0.06 0.02 170 0 0 0 0 1;
20 77 0.01 0 0.02 70 0 0 0 0 0;
];
mpc.gencost = [
2 100 0 3 0.05 20 7 0 0 0;
1 0 0 3 0 0 50 500 100 2500;
2 0 0 2 1 0 0 0 0 0;
2 0 0 2 1 0 0 0 0 0;
];
"""


def _node(kind, name, low=30, high=70, more=""):
    pressures = f'<pressureMin unit="bar" value="{low}"/><pressureMax unit="barg" value="{high}"/>'
    return f'<{kind} id="{name}"><height unit="m" value="0"/>{pressures}{more}</{kind}>'


def _link(kind, name, start, end, more=""):
    flows = '<flowMin unit="m_cube_per_s" value="-250"/><flowMax unit="m_cube_per_s" value="250"/>'
    return f'<{kind} id="{name}" from="{start}" to="{end}">{flows}{more}</{kind}>'


_PIPE = '<length unit="km" value="40"/><diameter unit="mm" value="500"/><roughness unit="mm" value="0.05"/>'
_GAS = """<flowMin unit="1000m_cube_per_hour" value="0"/><flowMax unit="1000m_cube_per_hour" value="400"/>
<gasTemperature unit="Celsius" value="10"/><calorificValue unit="MJ_per_m_cube" value="39.6"/>
<normDensity unit="kg_per_m_cube" value="0.78"/><molarMass unit="kg_per_kmol" value="18"/>
<pseudocriticalPressure unit="bar" value="46"/><pseudocriticalTemperature unit="K" value="190"/>"""
GASLIB = "\n".join(
    [
        '<?xml version="1.0" encoding="UTF-8"?>',
        '<network xmlns="http://gaslib.zib.de/Gas" xmlns:framework="http://gaslib.zib.de/Framework">',
        "<framework:nodes>",
        _node("source", "well", 30, 50, _GAS),
        *(_node("innode", name) for name in "abcdef"),
        _node("sink", "city"),
        _node("sink", "Liège", 10, 20),
        "</framework:nodes><framework:connections>",
        _link("pipe", "p1", "well", "a", _PIPE),
        _link("compressorStation", "station", "a", "b"),
        _link("valve", "bypass", "a", "b"),
        _link("shortPipe", "stub", "b", "c"),
        _link("pipe", "p2", "c", "d", _PIPE),
        _link("valve", "gate", "d", "e"),
        _link("resistor", "filter", "e", "city", '<dragFactor value="60"/><diameter unit="mm" value="300"/>'),
        _link("controlValve", "reducer", "d", "f"),
        _link("pipe", "p3", "f", "Liège", _PIPE),
        "</framework:connections></network>",
    ]
).replace(_node("innode", "f"), _node("innode", "f", 10, 25))
NOMINATION = """<boundaryValue xmlns="http://gaslib.zib.de/Gas"><scenario id="winter">
<node type="entry" id="well"><flow bound="both" unit="1000m_cube_per_hour" value="200"/></node>
<node type="exit" id="city"><flow bound="both" unit="m_cube_per_s" value="50"/>
<pressure bound="lower" unit="barg" value="50"/></node>
<node type="exit" id="Liège"><flow bound="both" unit="1000m_cube_per_hour" value="20"/></node>
</scenario></boundaryValue>
"""

MATGAS = """function mgc = line
mgc.gas_specific_gravity = 0.6;
mgc.temperature = 280;
mgc.compressibility_factor = 0.9;
mgc.units = 'si';
mgc.junction = [
1 3000000 6000000 5000000 1 1
2 3000000 6000000 3000000 0 1
3 3000000 7000000 3000000 0 1
4 3000000 7000000 3000000 0 1
];
% id fr_junction to_junction length diameter friction_factor status
mgc.pipe = [
1 1 2 50000 0.6 0.01 1
2 3 4 30000 0.5 0.012 1
3 1 4 30000 0.5 0.012 0
];
mgc.compressor = [
1 2 3 1 1.5 1e100 -500 500 3000000 6000000 3000000 7000000 1 0 2
];
mgc.receipt = [1 1 0 80 40 1 1];
mgc.delivery = [1 4 0 40 40 0 1];
mgc.storage = [1 2 3 4];
"""
