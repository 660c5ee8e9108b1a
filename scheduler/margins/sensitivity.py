"""The first-order response of every outcome, in every hour, to every control in every earlier hour."""

from collections.abc import Mapping
from dataclasses import fields, replace

import numpy as np
from scipy.sparse.linalg import splu

from ...models import station
from ...models.arrays import Array, Index
from ...models.gas import network as gas
from ..algebra.expressions import Expr, concatenate
from ..algebra.program import Program
from ..model.decisions import Decisions
from ..model.physics import compressor_ratio, gas_laws
from ..model.problem import Problem

GAS_OUTCOMES = ("pressure", "pipe_flow", "compressor_flow", "h2_fraction")


def control_swings(problem: Problem, x: Decisions) -> Expr:
    """Hours x controls: gas-fired units, discharges, sources and electrolysers, in the order of `sensitivities`."""
    fired = problem.scenario.generators.gas_fired
    return concatenate([-x.generator_swing[:, fired], x.discharge_swing, x.source_swing, x.station_swing])


def sensitivities(
    problem: Problem, at: Mapping[str, Array], hours: Index, blend_responds: bool = True
) -> dict[str, Array]:
    """By kind: hours x elements x `hours` x controls, with compressors holding their ratios.

    `at` holds the values of the Decisions.
    """
    scenario, count = problem.scenario, problem.hours
    program = Program(at)
    constants = Decisions(**{field.name: Expr.constant(at.get(field.name, 0.0)) for field in fields(Decisions)})
    moving = GAS_OUTCOMES if blend_responds and len(scenario.gas.nodes) else GAS_OUTCOMES[:-1]
    outcomes = {name: program.variable(name, at[name].shape) for name in moving}
    size = program.size
    controls = {name: program.variable(name, at[name].shape) for name in ("generator_mw", "discharge", "source")}
    x = replace(constants, **outcomes, **controls)

    laws = gas_laws(problem, x)
    if "h2_fraction" not in moving:
        del laws["mixing"]
    running = scenario.gas.running  # one that is shut holds its flow; parallel ones share any change evenly
    ratio = compressor_ratio(problem, x.pressure) * running + x.compressor_flow * np.where(running, 1e-10, 1.0)
    for name, law in (laws | {"ratio": ratio}).items():
        program.equal(name, law)
    jacobian = program.equalities.matrix(program.size)

    fired, stations = scenario.generators.gas_fired, scenario.stations
    columns = concatenate([x.generator_mw[:, fired], x.discharge, x.source]).columns[hours, :, 0]
    width = columns.shape[1] + len(stations)
    response = np.zeros((size, len(hours), width))
    if size and columns.size:
        solved = splu(jacobian[:, :size]).solve(-jacobian[:, columns.ravel()].toarray())
        response[:, :, : columns.shape[1]] = solved.reshape(size, *columns.shape)
    if "h2_fraction" in outcomes:
        outcomes["h2_fraction"] = gas.node_h2_fraction(scenario.gas, outcomes["h2_fraction"])
    found = {name: response[expr.columns[..., 0]] for name, expr in outcomes.items()}
    found.setdefault("h2_fraction", np.zeros((*at["h2_fraction"].shape, len(hours), width)))

    unit = np.eye(width)
    gain = station.storage_gain_knm3(
        stations, unit[:, width - len(stations) :], unit[:, fired.sum() :][:, : len(stations)]
    )
    since = np.arange(count)[:, None] >= hours
    return found | {"storage": since[:, None, :, None] * gain.T[None, :, None, :]}
