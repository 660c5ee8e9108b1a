"""Reduce a gas case to what the model has: nodes, pipes and machines."""

from collections.abc import Collection
from dataclasses import replace

from scipy.cluster.hierarchy import DisjointSet

from ....models.errors import InputError, did_you_mean
from ....models.gas.tables import BYPASS, SHUT
from .gas_case import LOWEST_BAR, Compressor, GasCase


def reduce(case: GasCase, closed: Collection[str] = ()) -> GasCase:
    """A case with no joints, in which every node reaches a pipe and carries all the pressure limits on it."""
    links = [link.name for link in (*case.joints, *case.compressors, *case.pipes)]
    if unknown := [name for name in closed if name not in links]:
        raise InputError(*(f'--close: {case.label} has no link "{n}".{did_you_mean(n, links)}' for n in unknown))
    case.notes.add_each("Closed on request, and left out", closed)
    case = replace(
        case,
        pipes=[pipe for pipe in case.pipes if pipe.name not in closed],
        joints=[joint for joint in case.joints if joint.name not in closed],
        compressors=[unit for unit in case.compressors if unit.name not in closed],
        nodes=[replace(node, p_min_bar=max(node.p_min_bar, LOWEST_BAR)) for node in case.nodes],
    )
    case = _without_strays(_with_valves_set(_merged(case)))
    _tighten(case)
    return case


def _merged(case: GasCase) -> GasCase:
    """Nodes that a short pipe links share one pressure, so they are one node. A valve becomes a machine."""
    groups = DisjointSet(node.name for node in case.nodes)
    merged = {node.name: node for node in case.nodes}  # by each group's root
    named = {each.node for each in (*case.entries, *case.exits)}

    for joint in (each for each in case.joints if not each.is_valve):
        one, other = sorted(
            (merged[groups[end]] for end in (joint.from_node, joint.to_node)), key=lambda node: node.name not in named
        )
        low, high = max(one.p_min_bar, other.p_min_bar), min(one.p_max_bar, other.p_max_bar)
        if low > high:
            raise InputError(f"{joint.place}: it joins {one.name} and {other.name}, whose pressure ranges never meet.")
        groups.merge(joint.from_node, joint.to_node)
        merged[groups[joint.from_node]] = replace(
            one, p_min_bar=low, p_max_bar=high, held_bar=one.held_bar or other.held_bar
        )
        case.notes.add(
            "Short pipes have no pressure drop, so their two ends are one node, with no limit on the flow between",
            joint.name,
        )

    new = {node.name: merged[groups[node.name]].name for node in case.nodes}
    case.notes.add_each("Merged nodes", (f"{old} into {name}" for old, name in new.items() if old != name))
    pipes = [replace(pipe, from_node=new[pipe.from_node], to_node=new[pipe.to_node]) for pipe in case.pipes]
    valves = [
        Compressor(
            each.name,
            each.place,
            each.from_node,
            each.to_node,
            1.0,
            1.0,
            each.max_flow_knm3_per_h,
            has_bypass=True,
            mode=BYPASS,
        )
        for each in case.joints
        if each.is_valve
    ]
    case.notes.add_each(
        "Valves became machines with a ratio of 1 and a bypass, which plans open and shut",
        (each.name for each in valves),
    )
    units = [
        replace(each, from_node=new[each.from_node], to_node=new[each.to_node]) for each in (*case.compressors, *valves)
    ]
    loops = (link.name for link in (*pipes, *units) if link.from_node == link.to_node)
    case.notes.add_each("Both ends of these links are one node, so they carry nothing and are left out", loops)
    return replace(
        case,
        nodes=[merged[groups[name]] for name in dict.fromkeys(new.values())],
        pipes=[pipe for pipe in pipes if pipe.from_node != pipe.to_node],
        joints=[],
        compressors=[unit for unit in units if unit.from_node != unit.to_node],
        entries=[replace(entry, node=new[entry.node]) for entry in case.entries],
        exits=[replace(each, node=new[each.node]) for each in case.exits],
    )


def _with_valves_set(case: GasCase) -> GasCase:
    """A first guess: open, unless it leads round a station or joins pressure ranges that never meet."""
    groups, units = DisjointSet(node.name for node in case.nodes), []
    nodes, stations = (
        {node.name: node for node in case.nodes},
        [unit for unit in case.compressors if unit.mode != BYPASS],
    )
    for unit in case.compressors:
        if unit.mode == BYPASS:
            ends = {groups[unit.from_node], groups[unit.to_node]}
            joined = [nodes[name] for end in ends for name in groups.subset(end)]
            apart = max(node.p_min_bar for node in joined) > min(node.p_max_bar for node in joined)
            if apart or (len(ends) == 2 and any({groups[u.from_node], groups[u.to_node]} == ends for u in stations)):
                unit = replace(unit, mode=SHUT)
            else:
                groups.merge(unit.from_node, unit.to_node)
        units.append(unit)
    return replace(case, compressors=units)


def _without_strays(case: GasCase) -> GasCase:
    if not case.pipes:
        raise InputError(f"{case.label}: no pipe is left between two different nodes.")
    groups = DisjointSet(node.name for node in case.nodes)
    for link in (*case.pipes, *case.compressors):
        groups.merge(link.from_node, link.to_node)
    piped = {groups[pipe.from_node] for pipe in case.pipes}
    kept = {node.name for node in case.nodes if groups[node.name] in piped}
    strays = [node.name for node in case.nodes if node.name not in kept]
    strays += [unit.name for unit in case.compressors if unit.from_node not in kept]
    strays += [entry.name for entry in case.entries if entry.node not in kept]
    strays += [f"{each.name} ({each.flow_knm3_per_h:g} kNm3/h)" for each in case.exits if each.node not in kept]
    case.notes.add_each("These reach no pipe, and are left out", strays)
    return replace(
        case,
        nodes=[node for node in case.nodes if node.name in kept],
        compressors=[unit for unit in case.compressors if unit.from_node in kept],
        entries=[entry for entry in case.entries if entry.node in kept],
        exits=[each for each in case.exits if each.node in kept],
    )


def _tighten(case: GasCase) -> None:
    nodes = {node.name: node for node in case.nodes}
    bounds = [(pipe, end, (pipe.p_min_bar, pipe.p_max_bar)) for pipe in case.pipes for end in ("from_node", "to_node")]
    for unit in case.compressors:
        bounds += [(unit, "from_node", unit.inlet_bar), (unit, "to_node", unit.outlet_bar)]
    for link, end, (low, high) in bounds:
        node = nodes[getattr(link, end)]
        low, high = max(low, node.p_min_bar), min(high, node.p_max_bar)
        if low > high:
            case.notes.add("The pressure limits of these links lie outside their nodes', and are left out", link.name)
        elif (low, high) != (node.p_min_bar, node.p_max_bar):
            node.p_min_bar, node.p_max_bar = low, high
            case.notes.add("These nodes take the tighter pressure limits of a pipe or station, at all times", node.name)
