"""Many runs, over seeds and scenarios, as one job. A member that fails is reported, and the rest finish."""

import tempfile
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any, Unpack

from ...models.errors import InputError
from ...models.scenario import Scenario
from ...outputs import open_run
from ...outputs.store.files import choose_path, default_paths, drafting, reserved
from ...scenarios.config import Overrides
from ...scenarios.kinds import Kinds
from ...scenarios.weather.feeds import Files, WindAndLoad
from ..inputs import WeatherSource, as_scenario, check_seed
from ..job import Job
from ..released import as_it_was_started, first_defaults
from ..running import new_job
from .cluster import Venue, run_tasks

_DAY_S = 1.0  # about the least that a planned and simulated day takes


@dataclass(frozen=True)
class Member:
    scenario: str
    seed: int
    path: Path | None = None  # None if it failed
    error: str = ""

    @property
    def summary(self) -> dict[str, Any]:
        outcome = open_run(self.path).summary if self.path else {"error": self.error}
        return outcome | {"scenario": self.scenario, "seed": self.seed}


def batch(
    scenarios: Scenario | str | Path | Sequence[Scenario | str | Path],
    folder: str | Path,
    *,
    seeds: Iterable[int] = (0,),
    days: int = 1,
    start: date | str | None = None,
    pv: Files = None,
    pv_history: Files = None,
    pv_capacity_mw: float | None = None,
    pv_options: Sequence[str] = (),
    overrides: Overrides = (),
    devices: Kinds = (),
    cluster: str | None = None,
    workers: int | None = None,
    overwrite: bool = False,
    resume: bool = False,
    progress: Callable[[int, int], None] | None = None,
    **others: Unpack[WindAndLoad],
) -> list[Member]:
    """Run each scenario with each seed, into a file of its own in `folder`. With `resume`, finished ones are kept."""
    sources = [scenarios] if isinstance(scenarios, Scenario | str | Path) else list(scenarios)
    seeds, venue, seen = list(dict.fromkeys(seeds)), Venue(cluster, workers), Counter()
    for seed in seeds:
        check_seed(seed)
    sky = WeatherSource(start, pv, pv_history, pv_capacity_mw, pv_options, others)
    members: list[Member] = []
    jobs: list[Job] = []
    tasks: dict[int, tuple[int, int]] = {}  # by member: its job and its seed
    for source in sources:
        name = source.name if isinstance(source, Scenario) else Path(source).resolve().name
        seen[name.casefold()] += 1
        name += f"-{seen[name.casefold()]}" * (seen[name.casefold()] > 1)
        try:
            job = new_job(as_scenario(source, overrides, devices), days, 0, None, sky)
        except InputError as error:
            members += [Member(name, seed, error=str(error)) for seed in seeds]
            continue
        jobs.append(job)
        for seed in seeds:
            path = Path(folder) / next(default_paths(f"{name}-seed{seed}"))
            if not (resume and path.exists() and _is_done(replace(job, seed=seed), path, sky)):
                tasks[len(members)] = len(jobs) - 1, seed
                choose_path(path, "", overwrite)
            members.append(Member(name, seed, path))
    if not jobs:
        raise InputError(*dict.fromkeys(member.error for member in members))

    order = list(tasks)
    venue = venue.sized_for(len(tasks) * days * _DAY_S, len(tasks))
    own = [kind for job in jobs for kind in job.scenario.own_kinds]
    results = run_tasks(_run_member, jobs, list(tasks.values()), venue, own, keep_going=True) if tasks else ()
    for done, (position, result) in enumerate(results, start=1):
        member = members[order[position]]
        if isinstance(result, Exception):
            members[order[position]] = replace(member, path=None, error=f"{type(result).__name__}: {result}")
        elif member.path:
            try:
                with reserved(member.path, "", overwrite), drafting(member.path, keep=False) as stream:
                    stream.write(result)
            except InputError as error:  # another hcng has taken the name since
                members[order[position]] = replace(member, path=None, error=str(error))
        if progress:
            progress(done, len(tasks))
    return members


def _is_done(job: Job, path: Path, sky: WeatherSource) -> bool:
    stored = open_run(path)
    if first_defaults(stored):
        job = new_job(as_it_was_started(job.scenario, stored), job.days, job.seed, None, sky)
    if changed := job.differences(stored):
        raise InputError(f"--resume: {path} was run with other inputs. These differ: {', '.join(changed)}.")
    return stored.complete


def _run_member(jobs: list[Job], task: tuple[int, int]) -> bytes:
    """The result file travels back as bytes, so that workers need no shared disk."""
    from ..cosimulation import co_simulate

    with tempfile.TemporaryDirectory() as folder:
        return co_simulate(replace(jobs[task[0]], seed=task[1]), Path(folder) / "member.h5").path.read_bytes()
