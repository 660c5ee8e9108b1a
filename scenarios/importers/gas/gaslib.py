"""Read a GasLib network (.net) and its nomination (.scn)."""

import math
from math import inf

import numpy as np

from ....models.errors import InputError
from ....models.tables.notes import Notes
from ...reading import limits
from .gas_case import (
    LOWEST_BAR,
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
)
from .gaslib_xml import BAR, BAR_APART, FLOW, HEIGHT, KELVIN, METRES, PLAIN, Element, Units, parse

_GAS: dict[str, Units] = {
    "calorificValue": {"MJ_per_m_cube": (1 / 3.6, 0), "kWh_per_m_cube": (1, 0)},
    "molarMass": {"kg_per_kmol": (1, 0)},
    "gasTemperature": KELVIN,
    "normDensity": {"kg_per_m_cube": (1, 0)},
    "pseudocriticalPressure": BAR,
    "pseudocriticalTemperature": KELVIN,
}


def read_gaslib(text: str, label: str, nomination: tuple[str, str] | None, notes: Notes) -> GasCase:
    """`nomination` is the text and the label of a .scn file."""
    network = parse(text, label, "network", "Give the .net file to --gas, and a .scn file to --nomination.")
    nodes, links = network.children("nodes/*"), network.children("connections/*")
    limits.require_at_most(len(nodes), limits.MAX_GAS_NODES, "nodes", label)
    limits.require_at_most(len(links), limits.MAX_GAS_LINKS, "links", label)
    case, problems = GasCase(label, notes), []
    nominated = _nominated(nomination, {node.name for node in nodes}, notes)
    for element in nodes:
        try:
            _add_node(case, element, nominated.get(element.name), bool(nomination))
        except InputError as error:
            problems += error.problems
    by_name = {node.name: node for node in case.nodes}
    _place(by_name, nodes)
    for element in links:
        try:
            _add_link(case, element, by_name)
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(*problems)
    _set_properties(case, [node for node in nodes if node.kind == "source"])
    notes.add("Friction follows from roughness by Nikuradse's law. The gas has one temperature: no heat is exchanged")
    return case


def _place(nodes: dict[str, Node], elements: list[Element]) -> None:
    """By longitude and latitude, unless the file's own drawing tells more nodes apart by far."""
    on_earth, drawn = (
        {each.name: point(each.xml.get(x), each.xml.get(y)) for each in elements}
        for x, y in (("geoWGS84Long", "geoWGS84Lat"), ("x", "y"))
    )
    counts = [len(set(each.values()) - {None}) for each in (on_earth, drawn)]
    for name, node in nodes.items():
        node.point = (on_earth if 2 * counts[0] > counts[1] else drawn)[name]


def _nominated(nomination: tuple[str, str] | None, known: set[str], notes: Notes) -> dict[str, Element]:
    if not nomination:
        notes.add("No nomination (.scn) was found, so each exit takes its least flow. Give one with --nomination")
        return {}
    scenarios = parse(*nomination, "boundaryValue", "Give a .scn file to --nomination.").children("scenario")
    if not scenarios:
        raise InputError(f"{nomination[1]}: it has no <scenario>.")
    notes.add(f'Demand is the nomination "{scenarios[0].name}" of {nomination[1]}')
    notes.add_each("Further nominations in that file are not read", (each.name for each in scenarios[1:]))
    parts = scenarios[0].children("*")
    notes.add_each("These parts of the nomination are not read", (p.kind for p in parts if p.kind != "node"))
    found: dict[str, Element] = {}
    for node in scenarios[0].children("node"):
        if node.name not in known or node.name in found:
            raise InputError(f"{node.place}: {'is repeated' if node.name in found else 'is not in the network'}.")
        found[node.name] = node
    return found


def _add_node(case: GasCase, element: Element, nominated: Element | None, has_nomination: bool) -> None:
    if element.kind not in ("source", "sink", "innode"):
        raise InputError(f"{element.place}: not a kind of GasLib node.")
    name, place = element.name, element.place
    p_min, p_max = element.value("pressureMin", BAR), element.value("pressureMax", BAR)
    low, high = nominated.bounds("pressure", BAR, p_min, p_max) if nominated else (p_min, p_max)
    case.nodes.append(
        Node(name, place, max(p_min, low), min(p_max, high), height_m=element.value("height", HEIGHT, 0.0))
    )
    if nominated and nominated.children("power") and not nominated.children("flow"):
        raise InputError(f"{nominated.place}: it is nominated as power. Give a <flow>.")
    if element.kind == "innode":
        if nominated and any(nominated.bounds("flow", FLOW, 0.0, 0.0)):
            raise InputError(f"{nominated.place}: it has a flow, but is an inner node of the network.")
        return
    if nominated and nominated.xml.get("type") == ("exit" if element.kind == "source" else "entry"):
        raise InputError(
            f"{nominated.place}: it is an {nominated.xml.get('type')}, but a {element.kind} of the network."
        )
    least, most = max(element.value("flowMin", FLOW, 0.0), 0.0), element.value("flowMax", FLOW, inf)
    low, high = nominated.bounds("flow", FLOW, least, most) if nominated else (least, most)
    if has_nomination and not nominated:
        low = high = 0.0
        case.notes.add("Entries and exits that the nomination omits are nominated at 0", name)
    if element.kind == "source":
        case.entries.append(Entry(name, place, name, (min(least, low), most), (low, high)))
    else:
        case.exits.append(Exit(name, place, name, low))
        if nominated and low != high:
            case.notes.add("Exits nominated as a range take its lower end", name)
    if has_nomination and low > most:
        case.notes.add("Nominated above the flowMax of the network file", name)


def _add_link(case: GasCase, element: Element, nodes: dict[str, Node]) -> None:
    ends = element.name, element.place, element.xml.get("from", "").strip(), element.xml.get("to", "").strip()
    least, most = element.value("flowMin", FLOW, -inf), element.value("flowMax", FLOW, inf)
    either_way, note = max(abs(least), abs(most)), case.notes.add
    if element.kind == "pipe":
        diameter_m, roughness_m = element.value("diameter", METRES), element.value("roughness", METRES)
        if not 0 < roughness_m < diameter_m:
            raise InputError(f"{element.place}: its roughness must be above 0 and below its diameter.")
        friction = (2 * math.log10(diameter_m / roughness_m) + 1.138) ** -2
        length_km, p_max = element.value("length", METRES) / 1000, element.value("pressureMax", BAR, inf)
        case.pipes.append(Pipe(*ends, length_km, diameter_m, friction, either_way, p_max_bar=p_max))
        if least != -most:
            note("Pipes with unequal flow limits get the larger one, in both directions", element.name)
    elif element.kind in ("shortPipe", "valve"):
        case.joints.append(Joint(*ends, element.kind == "valve", either_way))
        if element.children("pressureDifferentialMax"):
            note("The most pressure that these valves may hold back is left out", element.name)
    elif element.kind == "resistor" and element.children("pressureLoss"):
        case.joints.append(Joint(*ends))
        loss_bar = element.value("pressureLoss", BAR_APART)
        note("The fixed pressure loss of these resistors is left out", f"{element.name} ({loss_bar:g} bar)")
    elif element.kind == "resistor":
        drag, diameter_m = element.value("dragFactor", PLAIN), element.value("diameter", METRES)
        case.add_resistor(Link(*ends), drag, diameter_m, either_way)
    elif element.kind in ("compressorStation", "controlValve"):
        _add_station(case, element, Link(*ends), nodes, least, most)
    else:
        raise InputError(f"{element.place}: not a kind of GasLib connection.")


def _add_station(
    case: GasCase, element: Element, link: Link, nodes: dict[str, Node], least: float, most: float
) -> None:
    inlet_min, outlet_max = element.value("pressureInMin", BAR, 0.0), element.value("pressureOutMax", BAR, inf)
    absent = Node("", "", LOWEST_BAR, 100.0)  # reported with the other references
    inlet, outlet = nodes.get(link.from_node, absent), nodes.get(link.to_node, absent)
    if element.kind == "compressorStation":
        widest = min(outlet_max, outlet.p_max_bar) / max(inlet_min, inlet.p_min_bar, LOWEST_BAR)
        ratios = 1.0, float(np.clip(widest, 1.0, 100.0))
        case.notes.add("Compressor stations may take any ratio that their pressure limits allow", link.name)
    else:
        top_bar = max(inlet.p_max_bar, LOWEST_BAR)
        deepest = top_bar - element.value("pressureDifferentialMax", BAR_APART, inf)
        ratios = float(np.clip(max(deepest, outlet.p_min_bar, LOWEST_BAR) / top_bar, 0.001, 1.0)), 1.0
        case.notes.add(
            "Control valves became compressors with ratios up to 1. Their largest pressure drop holds at the highest "
            "inlet pressure; a least drop or a set-point is left out",
            link.name,
        )
    losses = [element.value(f"pressureLoss{side}", BAR_APART, 0.0) for side in ("In", "Out")]
    if any(losses) or any(element.value(f"dragFactor{side}", PLAIN, 0.0) for side in ("In", "Out")):
        case.notes.add("Pressure losses at the inlet and outlet of these stations are left out", link.name)
    if least > 0:
        case.notes.add("The least flow of these stations is left out", link.name)
    bypass = least < 0 and element.xml.get("internalBypassRequired", "1") in ("1", "true")
    ends = link.name, link.place, link.from_node, link.to_node
    case.compressors.append(Compressor(*ends, *ratios, most, (inlet_min, inf), (0.0, outlet_max), bypass))


def _set_properties(case: GasCase, sources: list[Element]) -> None:
    """One gas for the whole network: the mean of the entries', weighted by their nominations."""
    if not sources:
        raise InputError(f"{case.label}: the network has no <source>.")
    values = np.array([[source.value(tag, units) for tag, units in _GAS.items()] for source in sources])
    for row, column in np.argwhere(values <= 0)[:1]:
        raise InputError(f"{sources[row].place}, {list(_GAS)[column]}: must be above 0.")
    weights = np.maximum([entry.nominated_knm3_per_h[0] for entry in case.entries], 1e-9)
    hhv, molar_mass, kelvin, density, critical_bar, critical_k = np.average(values, axis=0, weights=weights).tolist()
    if (np.ptp(values, axis=0) > 1e-6 * values[0]).any():
        case.notes.add("The entries' gases differ, and are replaced by their mean, weighted by the nomination")
    mean_bar = float(np.mean([(node.p_min_bar + node.p_max_bar) / 2 for node in case.nodes]))
    pressure, temperature = min(mean_bar / critical_bar, 1e3), kelvin / critical_k
    papay = 1 - 3.52 * pressure * math.exp(-2.26 * temperature) + 0.274 * pressure**2 * math.exp(-1.878 * temperature)
    # GasLib turns volume into mass by normDensity, and we by the molar mass. Scaling that and the compressibility
    # alike keeps GasLib's own pressure drops and line pack.
    scale = density / normal_density_kg_per_nm3(molar_mass)
    case.properties = {
        "hhv_kwh_per_nm3": hhv,
        "molar_mass_g_per_mol": molar_mass * scale,
        "temperature_k": kelvin,
        "compressibility": papay * scale,
    }
    case.notes.add(
        f"Compressibility is constant: {papay:.3f} by Papay's formula at {mean_bar:.0f} bar, the middle of the "
        "pressure ranges. The calorific value is taken as the higher heating value"
    )
    if abs(scale - 1) > 0.005:
        case.notes.add(
            f"normDensity is {scale:.3f} times what molarMass implies. Molar mass and compressibility are both "
            "multiplied by that, which keeps the file's volumes, pressure drops and line pack"
        )
