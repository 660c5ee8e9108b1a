"""Hand a mixed-integer cone program to Gurobi or SCIP, a linear one to HiGHS too, or write either to a file."""

import re
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from importlib import import_module
from itertools import cycle
from pathlib import Path
from threading import Event, Thread
from time import perf_counter
from typing import Any

import numpy as np

from ...models.arrays import Array, Mask
from ...models.errors import InputError, SolverError
from . import highs
from .conic import Answer, Conic, Progress, Stop

_TOLERANCE = 1e-4  # on constraints: loose enough to accept a start from an interior-point solver
_BEAT_S = 1.0
_FIRST_GAP, _PART_GAP = 1e-3, 2e-3
_FREE_VARIABLES = 2000
_CONE_SCALE = 0.01  # from bar² to about bar, in which the tolerance makes sense
# SCIP writes a square to MPS as two equal halves, which Gurobi refuses to read.
_SPLIT_SQUARE = re.compile(r"^( +(\S+) +\2 +)(\S+) *\n\1\3 *$", re.MULTILINE)


def choose(conic: Conic, asked: str) -> tuple[str, str]:
    """The solver to use, and a sentence that says so."""
    size = f"{len(conic.names):,} variables, {int(conic.binary.sum()):,} of them binary"
    refusal = None if asked == "scip" else _gurobi_refusal(conic)
    if refusal and asked == "gurobi":
        raise InputError(
            f"scheduler.solver: {refusal}, which has {size}. "
            "Point GRB_LICENSE_FILE at a full licence, or set scheduler.solver to auto or scip."
        )
    if refusal:
        return "scip", f"Solving with SCIP: {refusal} ({size})."
    return ("scip", f"Solving with SCIP ({size}).") if asked == "scip" else ("gurobi", f"Solving with Gurobi ({size}).")


def choose_linear(conic: Conic, asked: str) -> str:
    """By default HiGHS. Gurobi's free licence is not for real work, so only a full one takes its place."""
    if asked in ("gurobi", "scip"):
        return choose(conic, asked)[0]
    return "gurobi" if asked == "auto" and _has_full_gurobi() else "highs"


@cache
def _has_full_gurobi() -> bool:
    try:
        with _gurobi_model() as model:
            model.addMVar(_FREE_VARIABLES + 1)
            model.optimize()
    except Exception:  # no module, no licence, or a limited one
        return False
    return True


def solve(conic: Conic, solver: str, start: Array | None, stop: Stop, progress: Progress = lambda _: None) -> Answer:
    """`progress` is called every second, from a thread: one linear program can keep a solver silent for minutes."""
    latest, done = deque([-np.inf], maxlen=1), Event()

    def beat() -> None:
        while not done.wait(_BEAT_S):
            progress(latest[0])

    (thread := Thread(target=beat, daemon=True)).start()
    try:
        return {"gurobi": _gurobi, "scip": _scip, "highs": highs.solve}[solver](conic, start, stop, latest.append)
    finally:
        done.set()
        thread.join()


def solve_from_relaxation(
    conic: Conic, solver: str, start: Array | None, stop: Stop, progress: Progress, parts: Sequence[Mask] = ()
) -> Answer:
    """For a tight program. The binaries that its relaxation leaves whole are fixed, and a small search does the rest.

    That often closes the gap long before a solver's own heuristics would. If not, each of the `parts` of the binaries
    is freed in turn, and the result starts the whole search.
    """
    root = solve(replace(conic, priority=0 * conic.priority), solver, None, stop._replace(bound=np.inf), progress)
    if root.solution is None or root.bound >= stop.bound:
        return Answer(None, root.bound)
    enough = root.bound + stop.gap * abs(root.bound)
    whole = conic.binary & (np.abs(root.solution - root.solution.round()) < _TOLERANCE)
    short = Stop((perf_counter() + stop.deadline) / 2, max(stop.gap / 2, _FIRST_GAP), objective=enough)
    near = solve(_fixed(conic, whole, root.solution), solver, None, short, lambda _: progress(root.bound)).solution
    if near is not None:
        near = _improved(conic, solver, near, parts, short._replace(gap=_PART_GAP), lambda _: progress(root.bound))
    if near is not None and conic.objective(near) <= enough:
        return Answer(near, root.bound)
    found = solve(conic, solver, start if near is None else near, stop, lambda bound: progress(max(bound, root.bound)))
    if found.solution is None or (near is not None and conic.objective(near) < conic.objective(found.solution)):
        return Answer(near, max(found.bound, root.bound) if near is None or found.bound < np.inf else root.bound)
    return Answer(found.solution, max(found.bound, root.bound))


def _fixed(conic: Conic, binaries: Mask, solution: Array) -> Conic:
    lower, upper = (np.where(binaries, solution.round(), end) for end in (conic.lower, conic.upper))
    return replace(conic, lower=lower, upper=upper)


def _improved(conic: Conic, solver: str, best: Array, parts: Sequence[Mask], stop: Stop, progress: Progress) -> Array:
    """Until it is good enough, or no part has more to give."""
    spent = 0
    for part in cycle(parts):
        if (cost := conic.objective(best)) <= stop.objective or perf_counter() >= stop.deadline or spent == len(parts):
            break
        found = solve(_fixed(conic, conic.binary & ~part, best), solver, best, stop, progress).solution
        if found is not None and conic.objective(found) < cost:
            best = found
        spent = 1 if cost - conic.objective(best) > _FIRST_GAP * abs(cost) else spent + 1
    return best


def write(conic: Conic, path: Path) -> None:
    """As LP or MPS, by the file's ending."""
    path.parent.mkdir(parents=True, exist_ok=True)
    _scip_model(conic)[0].writeProblem(str(path), verbose=False)
    if path.suffix == ".mps":
        path.write_text(_SPLIT_SQUARE.sub(lambda found: f"{found[1]}{2 * float(found[3])!r}", path.read_text()))


@contextmanager
def _gurobi_model() -> Iterator[Any]:
    gurobi: Any = import_module("gurobipy")
    with gurobi.Env(params={"OutputFlag": 0}) as environment, gurobi.Model(env=environment) as model:
        yield model


def _gurobi_refusal(conic: Conic) -> str | None:
    """Only a solve reveals a licence's limits, so ask with an empty model of the same size."""
    try:
        gurobi: Any = import_module("gurobipy")
    except ImportError:
        return "gurobipy is not installed to take this model"
    try:
        with _gurobi_model() as model:
            x = model.addMVar(len(conic.names))
            model.addMConstr(_one_sided(conic)[0] * 0.0, x, "<", np.ones(len(_one_sided(conic)[1])))
            if len(conic.cones) or conic.squares.any():
                model.setObjective(x @ x)
            model.optimize()
    except gurobi.GurobiError as error:
        if error.errno == gurobi.GRB.Error.SIZE_LIMIT_EXCEEDED:
            return "Gurobi's size-limited licence does not admit this model"
        return f"Gurobi has no usable licence ({error}) for this model"
    return None


def _finite(bound: float) -> float:
    """Solvers write a missing bound as a huge number."""
    return bound if abs(bound) < 1e19 else -np.inf


def _one_sided(conic: Conic) -> tuple[Any, Array, Array]:
    """Rows, senses and right-hand sides. Gurobi would spend a variable on each two-sided row."""
    equal = conic.row_lower == conic.row_upper
    floored, capped = (
        np.flatnonzero(np.isfinite(conic.row_lower) & ~equal),
        np.flatnonzero(np.isfinite(conic.row_upper)),
    )
    senses = np.append(np.full(len(floored), ">"), np.where(equal[capped], "=", "<"))
    return conic.rows[np.append(floored, capped)], senses, np.append(conic.row_lower[floored], conic.row_upper[capped])


def _gurobi(conic: Conic, start: Array | None, stop: Stop, progress: Progress) -> Answer:
    from scipy import sparse

    gurobi: Any = import_module("gurobipy")
    try:
        with _gurobi_model() as model:
            x = model.addMVar(len(conic.names), conic.lower, conic.upper, vtype=np.where(conic.binary, "B", "C"))
            rows, senses, sides = _one_sided(conic)
            model.addMConstr(rows, x, senses, sides)
            each = x.tolist()
            for i, j, k in conic.cones:
                model.addQConstr(_CONE_SCALE * (each[i] * each[i] - each[j] * each[k]) <= 0)
            squares = sparse.diags(conic.squares, format="csr") if conic.squares.any() else None
            model.setMObjective(squares, conic.linear, conic.constant, x, x, x, gurobi.GRB.MINIMIZE)
            x.BranchPriority = conic.priority
            if start is not None:
                x.Start = start
            model.Params.TimeLimit, model.Params.MIPGap = max(stop.deadline - perf_counter(), 0.0), stop.gap
            model.Params.FeasibilityTol, model.Params.DualReductions = _TOLERANCE, 0
            model.Params.BestObjStop, model.Params.BestBdStop = stop.objective, stop.bound
            codes = gurobi.GRB.Callback
            model.optimize(
                lambda at, where: progress(_finite(at.cbGet(codes.MIP_OBJBND))) if where == codes.MIP else None
            )
            if model.Status == gurobi.GRB.INTERRUPTED:
                raise KeyboardInterrupt
            if model.Status == gurobi.GRB.INFEASIBLE:
                return Answer(None, np.inf)
            continuous_bound = model.ObjVal if model.Status == gurobi.GRB.OPTIMAL else -np.inf
            bound = model.ObjBound if model.IsMIP else continuous_bound
            return Answer(np.array(x.X) if model.SolCount else None, _finite(bound))
    except gurobi.GurobiError as error:
        raise SolverError(f"Gurobi failed: {error}. Try scheduler.solver=scip.") from None


def _scip_model(conic: Conic) -> tuple[Any, list[Any], dict[int, Any]]:
    """The model, its variables, and by column the variables that stand for squares: SCIP's objective is linear."""
    scip: Any = import_module("pyscipopt")
    model = scip.Model("hcng")
    model.hideOutput()

    def finite(value: float) -> float | None:
        return value if np.isfinite(value) else None

    x = [
        model.addVar(name, "B" if binary else "C", finite(lower), finite(upper), cost)
        for name, binary, lower, upper, cost in zip(
            conic.names, conic.binary, conic.lower, conic.upper, conic.linear, strict=True
        )
    ]
    model.addVar("constant", lb=1.0, ub=1.0, obj=conic.constant)  # readers of LP files disagree on an offset
    for k in np.flatnonzero(conic.binary).tolist():
        model.chgVarBranchPriority(x[k], int(conic.priority[k]))
    starts, columns, weights = conic.rows.indptr.tolist(), conic.rows.indices.tolist(), conic.rows.data.tolist()
    terms = [scip.scip.Term(each) for each in x]
    for row, name in enumerate(conic.row_names):
        expr = scip.Expr({terms[columns[k]]: weights[k] for k in range(starts[row], starts[row + 1])})
        model.addCons(scip.ExprCons(expr, finite(conic.row_lower[row]), finite(conic.row_upper[row])), name)
    for number, (i, j, k) in enumerate(conic.cones):
        model.addCons(_CONE_SCALE * (x[i] * x[i] - x[j] * x[k]) <= 0, f"pipe_cone({number})")
    squared = {}
    for k in np.flatnonzero(conic.squares).tolist():
        squared[k] = model.addVar(f"cost_{conic.names[k]}", obj=1.0)
        model.addCons(conic.squares[k] * x[k] * x[k] <= squared[k], f"square({k})")
    return model, x, squared


def _scip(conic: Conic, start: Array | None, stop: Stop, progress: Progress) -> Answer:
    model, x, squared = _scip_model(conic)
    model.setParam("numerics/feastol", _TOLERANCE)
    if start is not None:
        given = model.createSol()
        for variable, value in zip(x, start, strict=True):
            given[variable] = value
        for k, variable in squared.items():
            given[variable] = conic.squares[k] * start[k] ** 2
        if model.checkSol(given, printreason=False, original=True):
            # These dive for a first solution, which takes them longer than the root node does.
            model.setHeuristics(import_module("pyscipopt").SCIP_PARAMSETTING.FAST)
            model.setParams({f"heuristics/{name}/freq": -1 for name in ("locks", "clique", "vbounds", "feaspump")})
            model.addSol(given)
    model.setParams(
        {
            "limits/time": min(max(stop.deadline - perf_counter(), 0.0), 1e20),
            "limits/gap": stop.gap,
            # The continuous part is convex, so cuts suffice; these would spend the time on Ipopt and on bounds.
            "nlp/disable": True,
            "propagating/obbt/freq": -1,
            "constraints/nonlinear/tightenlpfeastol": False,
            # The linear programs are degenerate and slow: take fewer pivots, and solve fewer on trial.
            "lp/pricing": "q",
            "lp/scaling": 2,
            "branching/pscost/priority": 100_000,
        }
    )
    model.setParams(
        {name: at for name, at in (("limits/primal", stop.objective), ("limits/dual", stop.bound)) if np.isfinite(at)}
    )
    events = import_module("pyscipopt").SCIP_EVENTTYPE
    model.attachEventHandlerCallback(
        lambda at, _: progress(_finite(at.getDualbound())), [events.LPEVENT, events.NODESOLVED]
    )
    try:
        model.optimizeNogil()  # so that a Dask worker keeps up its heartbeat
    except Exception:  # numerical trouble: PySCIPOpt raises nothing more specific, and the start still stands
        return Answer(None, -np.inf)
    if model.getStatus() == "userinterrupt":
        raise KeyboardInterrupt
    if model.getStatus() == "infeasible":
        return Answer(None, np.inf)
    best, bound = model.getBestSol() if model.getNSols() else None, model.getDualbound()
    solution = None if best is None else np.array([best[variable] for variable in x])
    return Answer(solution, _finite(bound))
