"""Hand a case to a peer in its own environment, and set its answer beside ours."""

import json
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from ..measure import agree, report
from .programs.exchange import Answer, Case, as_arrays, as_json

HERE = Path(__file__).resolve().parent
LIMIT_S = 900
# Each is a tenth of the overshoot that a run does not count as a violation; for voltages, 0.01%.
TOLERANCES = {
    "pressure_bar": ("pressures", " bar", 0.002),
    "flow_knm3_per_h": ("pipe flows", " kNm3/h", 0.001),
    "vm_pu": ("voltages", " pu", 1e-4),
    "branch_mw": ("branch flows", " MW", 0.001),
}


def python_of(peer: str) -> Path:
    python = HERE.parents[1] / f".venv-{peer.lower()}/bin/python"
    if not python.exists():
        raise FileNotFoundError(f"{peer} has no environment yet. Run: make bench-peers")
    return python


def ask(
    peer: str, task: str, case: Case, repeats: int, warm_up: Case | None = None, limit_s: float = LIMIT_S
) -> Answer:
    """Its answer, with its best time as `seconds`. The `warm_up` case goes first, untimed.

    Raises subprocess.TimeoutExpired if the whole process outlasts the limit.
    """
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "case.json").write_text(as_json({"case": case, "repeats": repeats, "warm_up": warm_up}))
        command = [python_of(peer), HERE / f"programs/with_{peer.lower()}.py", task, folder]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=limit_s)
        if done.returncode:
            raise RuntimeError(f"{peer} ended with status {done.returncode}:\n{done.stderr[-3000:]}")
        return json.loads((Path(folder) / "answer.json").read_text(), object_hook=as_arrays) | {"peer": peer}


def fastest(by_method: Callable[[str, float], Answer], methods: tuple[str, ...], limit_s: float = LIMIT_S) -> Answer:
    """The answer of the peer's fastest method. Each is given a limit, and is stopped once it has clearly lost."""
    answers, late = [], None
    for method in methods:
        started = perf_counter()
        try:
            answers.append(by_method(method, limit_s) | {"method": method})
            limit_s = min(limit_s, perf_counter() - started + 10)  # the spare covers a slow start of the process
        except subprocess.TimeoutExpired as error:
            late = error
    if late and not answers:
        raise late
    return min(answers, key=lambda answer: answer["seconds"])


def report_times(what: str, ours_s: float, theirs: Answer) -> None:
    method = f", {theirs['method']}" if "method" in theirs else ""
    times = f"{theirs['peer']} {theirs['version']}{method} ({theirs['seconds']:.3g} s) over hcng ({ours_s:.3g} s)"
    report(f"{what}: {times}", theirs["seconds"] / ours_s, "x")


def agree_on(key: str, ours: Any, theirs: Any) -> None:
    """The largest difference, over all hours and elements."""
    what, unit, tolerance = TOLERANCES[key]
    if np.shape(ours) != np.shape(theirs):
        raise ValueError(f"{what}: ours are {np.shape(ours)}, and theirs {np.shape(theirs)}.")
    agree(f"  {what}", np.abs(np.asarray(ours) - theirs).max(), unit, tolerance)
