"""Our interior-point method, against Clarabel and the conditions of an optimum."""

import numpy as np
import pytest

from hcng.scheduler.algebra import convex, interior
from hcng.scheduler.algebra.program import Program

TIGHT = interior.Tolerance(primal=1e-8, dual=1e-8, gap=1e-7)


def random_program(seed, nudge=0.0, kept=slice(None), demand=1.0, point=None):
    """Feasible by construction, with free and bounded variables, some squares, and rows of very different sizes."""
    random, size = np.random.default_rng(seed), 60
    inside, cost = random.uniform(-1, 1, size), random.normal(size=size)
    free = random.random(size) < 0.2
    program = Program(point or {})
    x = program.variable("x", (size,), np.where(free, -np.inf, -2.0), np.where(random.random(size) < 0.7, 2.0, np.inf))
    laws, limits = (random.normal(size=(size, n)) * (random.random((size, n)) < 0.15) for n in (15, 40))
    laws *= 10.0 ** random.uniform(-2, 2, 15)
    program.equal("laws", x @ laws - demand * inside @ laws)
    lower = np.where(random.random(40) < 0.5, inside @ limits - 0.5, -np.inf)
    program.within("limits", (x @ limits)[kept], lower[kept], (inside @ limits + 0.3)[kept], np.arange(40)[kept])
    program.minimise(x * (cost + nudge * random.normal(size=size)))
    program.minimise_squares(x, np.where(free | (cost < 0), 0.1, 0.0))
    return program


def solved(program, start=None):
    quadratic, linear, _ = program.objective()
    return interior.solve(program, quadratic, linear, start, TIGHT)


def cost_of(program, step):
    quadratic, linear, _ = program.objective()
    return step @ (quadratic @ step) / 2 + linear @ step


@pytest.mark.parametrize("seed", range(12))
def test_it_finds_clarabels_optimum_and_multipliers(seed, monkeypatch):
    monkeypatch.setattr(convex, "_LARGE", 0)
    program = random_program(seed)
    ours, theirs = (convex.solve(program, each, 1.0, persist=False, size=1e-3) for each in ("auto", "clarabel"))
    assert (ours.solver, theirs.solver) == ("interior", "clarabel")
    assert cost_of(program, ours.step) == pytest.approx(cost_of(program, theirs.step), abs=1e-5)
    rows = program.equalities.matrix(program.size)
    np.testing.assert_allclose(rows @ ours.step, -program.equalities.values, atol=1e-8)
    sizes = abs(rows).max(axis=1).toarray().ravel()
    np.testing.assert_allclose(ours.duals * sizes, theirs.duals * sizes, atol=2e-3)
    np.testing.assert_allclose(ours.range_duals, theirs.range_duals, atol=2e-3)


def test_a_start_from_a_program_with_its_rows_in_another_order_saves_steps():
    cold_steps = warm_steps = 0
    for seed in range(8):
        earlier = solved(first := random_program(seed))
        program = random_program(seed, nudge=1e-3, kept=np.arange(40)[::-1], point=first.moved(earlier.step))
        cold, warm = solved(program), solved(program, earlier.start)
        assert cost_of(program, warm.step) == pytest.approx(cost_of(program, cold.step), abs=1e-6)
        cold_steps, warm_steps = cold_steps + cold.steps, warm_steps + warm.steps
    assert warm_steps < 0.5 * cold_steps


@pytest.mark.parametrize("seed", range(4))
def test_a_start_from_another_problem_does_no_harm(seed):
    program, stranger = random_program(seed), solved(random_program(seed + 50, kept=slice(25))).start
    assert cost_of(program, solved(program, stranger).step) == pytest.approx(cost_of(program, solved(program).step))


def test_an_infeasible_program_has_no_solution():
    assert solved(random_program(0, demand=1e4)) is None
