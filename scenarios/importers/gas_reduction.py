"""Reduce a gas case to what the model has: nodes, pipes and compressors."""

from collections.abc import Collection
from dataclasses import replace

from scipy.cluster.hierarchy import DisjointSet

from ...models.errors import InputError, did_you_mean
from .gas_case import LOWEST_BAR, GasCase, Joint, Node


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
    case = _without_strays(_merged(case))
    _tighten(case)
    return case


def _merged(case: GasCase) -> GasCase:
    """Nodes that a joint links share one pressure, so they are one node."""
    groups = DisjointSet(node.name for node in case.nodes)
    merged = {node.name: node for node in case.nodes}  # by each group's root
    named = {each.node for each in (*case.entries, *case.exits)}

    def bypasses_a_station(joint: Joint) -> bool:
        ends = {groups[joint.from_node], groups[joint.to_node]}
        return len(ends) == 2 and any({groups[u.from_node], groups[u.to_node]} == ends for u in case.compressors)

    for joint in sorted(case.joints, key=lambda joint: joint.is_valve):
        one, other = sorted(
            (merged[groups[end]] for end in (joint.from_node, joint.to_node)), key=lambda node: node.name not in named
        )
        low, high = max(one.p_min_bar, other.p_min_bar), min(one.p_max_bar, other.p_max_bar)
        if joint.is_valve and (low > high or bypasses_a_station(joint)):
            case.notes.add(
                "Valves around a station, or between pressure ranges that never meet, are closed", joint.name
            )
            continue
        if low > high:
            raise InputError(f"{joint.place}: it joins {one.name} and {other.name}, whose pressure ranges never meet.")
        groups.merge(joint.from_node, joint.to_node)
        merged[groups[joint.from_node]] = Node(one.name, one.place, low, high, one.held_bar or other.held_bar)
        kind = "Valves are open (shut one with --close)" if joint.is_valve else "Short pipes have no pressure drop"
        case.notes.add(f"{kind}, so their two ends are one node, with no limit on the flow between", joint.name)

    new = {node.name: merged[groups[node.name]].name for node in case.nodes}
    case.notes.add_each("Merged nodes", (f"{old} into {name}" for old, name in new.items() if old != name))
    pipes = [replace(pipe, from_node=new[pipe.from_node], to_node=new[pipe.to_node]) for pipe in case.pipes]
    units = [replace(unit, from_node=new[unit.from_node], to_node=new[unit.to_node]) for unit in case.compressors]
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
