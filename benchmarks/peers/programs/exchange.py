"""A peer's side of a comparison: PROGRAM TASK FOLDER reads the folder's case.json, and writes its answer.json."""

import json
import sys
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

Case = dict[str, Any]
Answer = dict[str, Any]
# A task builds the peer's network, untimed, and returns the work on it.
Task = Callable[[Case], Callable[[], Answer]]


def as_arrays(table: dict[str, Any]) -> dict[str, Any]:
    return {key: np.array(value) if isinstance(value, list) else value for key, value in table.items()}


def as_json(tables: dict[str, Any]) -> str:
    return json.dumps(tables, default=lambda array: array.tolist())


def best_of(prepare: Callable[[], Callable[[], Any]], repeats: int) -> tuple[float, Any]:
    """The best time in seconds, and the last result. Each try is prepared afresh, so that none inherits a cache."""
    times_s, result = [], None
    for _ in range(repeats):
        work = prepare()
        started = perf_counter()
        result = work()
        times_s.append(perf_counter() - started)
    return min(times_s), result


def serve(package: str, tasks: dict[str, Task]) -> None:
    task, folder = tasks[sys.argv[1]], Path(sys.argv[2])
    asked = json.loads((folder / "case.json").read_text(), object_hook=as_arrays)
    if asked["warm_up"]:
        task(asked["warm_up"])()
    seconds, answer = best_of(lambda: task(asked["case"]), asked["repeats"])
    (folder / "answer.json").write_text(as_json({**answer, "seconds": seconds, "version": version(package)}))
