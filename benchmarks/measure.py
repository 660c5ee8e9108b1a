"""What the benchmarks share."""

import subprocess
import sys
import tempfile
from collections.abc import Callable
from time import perf_counter
from typing import Any

# For the summary at the end of a run.
missed: list[str] = []
disagreed: list[str] = []


def timed(work: Callable[[], Any], repeats: int = 3) -> tuple[float, Any]:
    """The best of several times, in seconds, and the last result."""
    times, result = [], None
    for _ in range(repeats):
        started = perf_counter()
        result = work()
        times.append(perf_counter() - started)
    return min(times), result


def raced(*works: Callable[[], Any], repeats: int = 5) -> list[tuple[float, Any]]:
    """As `timed`, for each. They take turns, since the machine's speed drifts."""
    turns = [[timed(work, 1) for work in works] for _ in range(repeats)]
    return [min(results, key=lambda each: each[0]) for results in zip(*turns, strict=True)]


def in_fresh_process(setup: str, work: str) -> tuple[float, float]:
    """Seconds for `work` alone, and the peak memory of the whole process in MB."""
    code = (
        f"import resource, sys, time\nfrom hcng import scenarios, scheduler, sim\n{setup}\n"
        f"started = time.perf_counter()\n{work}\n"
        "unit = 2**20 if sys.platform == 'darwin' else 2**10\n"
        "peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit\n"
        "if sys.platform == 'linux':  # where ru_maxrss starts from the parent's size\n"
        "    peak = int(open('/proc/self/status').read().split('VmHWM:')[1].split()[0]) / unit\n"
        "print(time.perf_counter() - started, peak)"
    )
    with tempfile.TemporaryDirectory() as folder:
        out = subprocess.run([sys.executable, "-c", code], cwd=folder, stdout=subprocess.PIPE, text=True, check=True)
    seconds, megabytes = out.stdout.split()[-2:]
    return float(seconds), float(megabytes)


def report(what: str, value: float, unit: str, low: float | None = None, high: float | None = None) -> None:
    """Print a figure against its target."""
    met = (low is None or value >= low) and (high is None or value <= high)
    target = f"at least {low:g}" if low is not None else f"at most {high:g}" if high is not None else ""
    line = f"{what}: {value:,.2f}{unit}" + (f"  [{target}: {'met' if met else 'MISSED'}]" if target else "")
    print(f"  {line}", flush=True)
    if not met:
        missed.append(line.strip())


def agree(what: str, difference: float, unit: str, tolerance: float) -> None:
    """Print how far two answers lie apart. Beyond the tolerance, or at NaN, the run fails."""
    met = abs(difference) <= tolerance
    line = f"{what}: {abs(difference):.1e}{unit}  [within {tolerance:g}: {'agreed' if met else 'DISAGREED'}]"
    print(f"  {line}", flush=True)
    if not met:
        disagreed.append(line.strip())
