"""A gas network as its file describes it, in our units, before it is reduced to pipes and compressors."""

from dataclasses import dataclass, field
from math import inf, nan

from ....models.errors import InputError, did_you_mean
from ....models.gas import network as gas
from ....models.gas.tables import ACTIVE, Compressors, GasNodes, Pipes
from ....models.tables.columns import Column, Table
from ....models.tables.notes import Notes
from ...reading import limits

LOWEST_BAR = gas.NORMAL_PRESSURE_BAR
ROUNDING = 1e-7  # of the program that wrote a file: as a flow, a tenth of a litre an hour


@dataclass
class Node:
    name: str
    place: str  # in the file, for messages
    p_min_bar: float
    p_max_bar: float
    held_bar: float | None = None  # where the file gives a pressure to start from
    height_m: float = 0.0
    point: tuple[float, float] | None = None  # on a map


@dataclass
class Link:
    name: str
    place: str
    from_node: str
    to_node: str


@dataclass
class Pipe(Link):
    length_km: float
    diameter_m: float
    friction: float
    max_flow_knm3_per_h: float = inf
    p_min_bar: float = 0.0
    p_max_bar: float = inf


@dataclass
class Joint(Link):
    """A link with no pressure drop."""

    is_valve: bool = False
    max_flow_knm3_per_h: float = inf


@dataclass
class Compressor(Link):
    """Or, with ratios up to 1, a control valve; or a valve."""

    ratio_min: float
    ratio_max: float
    max_flow_knm3_per_h: float = inf
    inlet_bar: tuple[float, float] = (0.0, inf)
    outlet_bar: tuple[float, float] = (0.0, inf)
    has_bypass: bool = False  # through which gas may flow backwards
    mode: int = ACTIVE
    power_max_mw: float = inf
    efficiency: float = nan
    drive_efficiency: float = nan


@dataclass
class Entry:
    name: str
    place: str
    node: str
    range_knm3_per_h: tuple[float, float]
    nominated_knm3_per_h: tuple[float, float]
    price_per_knm3: float | None = None


@dataclass
class Exit:
    name: str
    place: str
    node: str
    flow_knm3_per_h: float
    optional_knm3_per_h: float = 0.0  # the most that it bids for


@dataclass
class GasCase:
    label: str
    notes: Notes
    properties: dict[str, float] = field(default_factory=dict)  # keys of [gas]
    nodes: list[Node] = field(default_factory=list)
    pipes: list[Pipe] = field(default_factory=list)
    joints: list[Joint] = field(default_factory=list)
    compressors: list[Compressor] = field(default_factory=list)
    entries: list[Entry] = field(default_factory=list)
    exits: list[Exit] = field(default_factory=list)

    def add_resistor(self, link: Link, drag: float, diameter_m: float, max_flow_knm3_per_h: float = inf) -> None:
        """A drag factor is a pipe's friction x length / diameter. A friction of 1 leaves it next to no volume."""
        ends = link.name, link.place, link.from_node, link.to_node
        if drag == 0:
            self.joints.append(Joint(*ends))
        else:
            self.pipes.append(Pipe(*ends, drag * diameter_m / 1000, diameter_m, 1.0, max_flow_knm3_per_h))
            self.notes.add("Resistors became short pipes with the same pressure drop", link.name)


def point(x: object, y: object) -> tuple[float, float] | None:
    """Coordinates only serve maps, so faulty ones count as none."""
    try:
        found = float(str(x)), float(str(y))
    except ValueError:
        return None
    return found if all(abs(each) < 1e9 for each in found) else None


def without_rounding(flow_knm3_per_h: float) -> float:
    return 0.0 if abs(flow_knm3_per_h) <= ROUNDING else flow_knm3_per_h


def normal_density_kg_per_nm3(molar_mass_g_per_mol: float) -> float:
    """Of an ideal gas, as the pipe law assumes."""
    return gas.MOL_PER_NM3 * molar_mass_g_per_mol / 1000


def check(case: GasCase) -> None:
    """Refuse what no network can have, naming the place in the user's own file."""
    links = [*case.pipes, *case.joints, *case.compressors]
    limits.require_at_most(len(case.nodes), limits.MAX_GAS_NODES, "nodes", case.label)
    limits.require_at_most(len(links), limits.MAX_GAS_LINKS, "links", case.label)
    problems = [] if case.pipes else [f"{case.label}: the network has no pipe in service."]
    for group in (case.nodes, links, case.entries, case.exits):
        seen = set()
        for element in group:
            if not element.name or element.name in seen:
                problems.append(f"{element.place}: its id is {'repeated' if element.name else 'missing'}.")
            seen.add(element.name)
    names = {node.name for node in case.nodes}
    references = [(link.place, end) for link in links for end in (link.from_node, link.to_node)]
    for place, name in references + [(each.place, each.node) for each in (*case.entries, *case.exits)]:
        if name not in names:
            hint = did_you_mean(name, sorted(names)) if len(problems) < 20 else ""
            problems.append(f'{place}: "{name}" is not a node in service.{hint}')

    def require(kind: type[Table], element: Node | Link, *columns: str) -> None:
        for column in columns:
            rule, value = kind.columns[column], getattr(element, column)
            if isinstance(rule, Column) and (fault := rule.fault(value)):
                cause = fault.partition(". ")[0].rstrip(".")
                problems.append(f"{element.place}: gives {column} = {value:g}, which {cause}. Check its unit.")

    for node in case.nodes:
        require(GasNodes, node, "p_max_bar", "height_m")
        if max(node.p_min_bar, LOWEST_BAR) > node.p_max_bar:
            bounds = f"{max(node.p_min_bar, LOWEST_BAR):g} bar and at most {node.p_max_bar:g} bar"
            problems.append(f"{node.place}: no pressure is at least {bounds}. Check the units.")
    for pipe in case.pipes:
        require(Pipes, pipe, "length_km", "diameter_m", "friction")
    for unit in case.compressors:
        require(Compressors, unit, "ratio_min", "ratio_max", *["power_max_mw"] * (unit.power_max_mw != inf))
        if unit.ratio_min > unit.ratio_max:
            problems.append(f"{unit.place}: its least ratio, {unit.ratio_min:g}, is above its most.")
    for link in (*case.pipes, *case.compressors, *(each for each in case.joints if each.is_valve)):
        if not link.max_flow_knm3_per_h > 0:
            problems.append(f"{link.place}: its flow limit must be above 0.")
    for entry in case.entries:
        for low, high in (entry.range_knm3_per_h, entry.nominated_knm3_per_h):
            if not (0 <= low <= high and low < 1e9):
                problems.append(f"{entry.place}: a flow from {low:g} to {high:g} kNm3/h is not possible.")
    for each in case.exits:
        if not (0 <= each.flow_knm3_per_h < 1e7 and 0 <= each.optional_knm3_per_h < 1e7):
            problems.append(f"{each.place}: its flow is negative, or beyond any network.")
    if problems:
        raise InputError(*problems)
