"""Run every benchmark, or those named: python -m benchmarks planning stress

A missed target is listed at the end. Only a part that raises, or answers that disagree, make the exit status 1.
"""

import importlib
import os
import platform
import sys
import traceback
from pathlib import Path
from time import perf_counter

from . import measure

HERE = Path(__file__).parent
PARTS = sorted(
    path.relative_to(HERE).parts[0].removesuffix(".py")
    for path in (*HERE.glob("*.py"), *HERE.glob("*/__init__.py"))
    if "\ndef main(" in path.read_text()
)


def run_part(part: str) -> tuple[list[str], list[str]]:
    """The targets that it missed, and its failures."""
    measure.missed.clear()
    measure.disagreed.clear()
    raised, started = [], perf_counter()
    try:
        module = importlib.import_module(f".{part}", __package__)
        print(f"\n{module.__doc__}", flush=True)
        module.main()
    except Exception as error:
        traceback.print_exc()
        raised = [f"raised {type(error).__name__}: {error}".splitlines()[0]]
    print(f"  ({part} took {perf_counter() - started:.0f} s)", flush=True)
    return [f"{part}: {each}" for each in measure.missed], [f"{part}: {each}" for each in measure.disagreed + raised]


if __name__ == "__main__":
    chosen = sys.argv[1:] or PARTS
    if unknown := set(chosen) - set(PARTS):
        sys.exit(f"Unknown benchmark {', '.join(unknown)}. There are: {', '.join(PARTS)}.")
    print(f"Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} cores")
    outcomes = [run_part(part) for part in chosen]
    missed, failures = ([line for lines in each for line in lines] for each in zip(*outcomes, strict=True))
    print()
    for title, lines in (("Targets missed", missed), ("Failures", failures)):
        print(f"{title}: {len(lines) or 'none'}", *lines, sep="\n  ")
    sys.exit(bool(failures))
