"""Draw and replay many days. Samples come in fixed blocks with their own seeds, so nothing else sways a result."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil
from time import perf_counter

import numpy as np
from threadpoolctl import threadpool_limits

from ...models.arrays import Array
from ...models.errors import InputError, did_you_mean
from ...models.scenario import Scenario
from ...models.schedule import Schedule
from ...models.uncertainty.error_laws import LAWS, Setting
from ...models.uncertainty.sites import Sites
from ...models.uncertainty.tally import Tally, join, tally
from ...models.violations import Check
from ...scenarios import Weather
from ..first_levels import with_first_levels
from .cluster import Venue, run_tasks
from .replay import Hour, replay, replay_linear
from .stored_energy import Valuation

BLOCK = 500
MAX_SAMPLES = 20_000_000
_TASK_S = 1.0  # long enough to hide Dask's overhead, short enough to lose little with a worker


def sampling_problems(samples: int, errors: str, has_history: bool, laws: Collection[str] = LAWS) -> Iterator[str]:
    if not 1 <= samples <= MAX_SAMPLES:
        yield f"--samples: {samples} is not between 1 and {MAX_SAMPLES:,}."
    if errors not in laws:
        hint = " That test is always run." if errors in LAWS else did_you_mean(errors, laws)
        yield f'--errors: "{errors}" is not one of {", ".join(laws)}.{hint}'
    if errors == "history" and not has_history:
        yield "--errors history: give the past days with --pv-history, --wind-history or --load-history."


def check_history(errors: str, weather: Weather) -> None:
    if errors == "history" and (weather.past_errors is None or not len(weather.past_errors)):
        raise InputError("--errors history: the history holds no whole day without a gap.")


def portable(scenario: Scenario) -> Scenario:
    """Without its files and its pandapower network, which spares workers that import."""
    return replace(scenario, grid=replace(scenario.grid, network=None, origin=None), files={})


@dataclass(frozen=True, eq=False)
class Days(Tally):
    """A day's `cost` is what it spent, less the worth of what it left over in store."""

    spent: Array
    left_over_mwh: dict[str, Array]

    @classmethod
    def joined(cls, parts: Sequence["Days"]) -> "Days":
        left_over = {key: np.concatenate([each.left_over_mwh[key] for each in parts]) for key in parts[0].left_over_mwh}
        return cls(**vars(join(parts)), spent=np.concatenate([each.spent for each in parts]), left_over_mwh=left_over)


@dataclass(frozen=True, eq=False)
class Trial:
    """One plan under one law of error."""

    scenario: Scenario
    plan: Schedule
    setting: Setting
    errors: str
    seed: int
    response: dict[str, Array] | None  # for the paper's linear test
    ac: bool = False

    @classmethod
    def of(
        cls, scenario: Scenario, plan: Schedule, weather: Weather, errors: str, seed: int, ac: bool | None = None
    ) -> "Trial":
        from ...scheduler.margins.response import linear_response

        forecast = weather.forecast.window(0, len(plan.dispatch))
        scenario = with_first_levels(scenario, weather.forecast, plan)
        setting = Setting(forecast, scenario.settings.uncertainty, plan.radius, weather.past_errors)
        response = linear_response(scenario, plan.dispatch, forecast, plan.radius) if errors == "paper" else None
        return cls(
            portable(scenario),
            plan,
            setting,
            errors,
            seed,
            response,
            response is None and (scenario.settings.plans_ac if ac is None else ac),
        )

    def standard_errors(self, block: int, scale: float) -> Array:
        return scale * LAWS[self.errors](self.setting, np.random.default_rng([self.seed, block]), BLOCK)

    @cached_property
    def sites(self) -> Sites:
        return Sites(self.scenario, self.setting.forecast)

    def outcomes(self, standard_errors: Array) -> dict[str, Array]:
        """By key, the hourly parameters that are uncertain."""
        return self.sites.by_key(self.sites.outcome_mw(self.setting.forecast, standard_errors))

    def day(self, sample: int, scale: float) -> dict[str, Array]:
        """Those of one sample, as hours x elements."""
        return self.outcomes(self.standard_errors(sample // BLOCK, scale)[sample % BLOCK])

    def _linear_error_mw(self, standard_errors: Array) -> Array:
        """The `paper` model plans for errors beyond zero and capacity, so its test draws them too."""
        sites, forecast = self.sites, self.setting.forecast
        if self.scenario.settings.uncertainty.model == "paper":
            return sites.error_mw(forecast, standard_errors)
        return sites.outcome_mw(forecast, standard_errors) - sites.stacked(forecast.hourly)

    def _replayed(self, standard_errors: Array) -> Iterator[Hour]:
        scenario, dispatch, forecast = self.scenario, self.plan.dispatch, self.setting.forecast
        if self.response is None:
            return replay(scenario, dispatch, forecast, self.outcomes(standard_errors), self.ac)
        return replay_linear(scenario, dispatch, forecast, self.response, self._linear_error_mw(standard_errors))

    @cached_property
    def valuation(self) -> Valuation:
        forecast = self.setting.forecast
        *_, last = self._replayed(np.zeros((1, *forecast.sigma_mw.shape)))
        return Valuation.of(self.scenario, self.plan, forecast, last.values)

    def block(self, block: int, scale: float, samples: int) -> Days:
        """`samples` is the size of the whole test, which may end inside this block."""
        errors, end = self.standard_errors(block, scale)[: samples - block * BLOCK], {}

        def hours() -> Iterator[tuple[list[Check], Array]]:
            for hour in self._replayed(errors):
                end.update(hour.values)
                yield hour.checks, np.sum(list(hour.costs.values()), axis=0)

        found = tally(hours(), len(errors), len(self.plan.dispatch))
        left_over_mwh = self.valuation.left_over_mwh(self.scenario, end)
        cost = found.cost - self.valuation.worth(left_over_mwh)
        return Days(**vars(replace(found, cost=cost)), spent=found.cost, left_over_mwh=left_over_mwh)


def sample(
    trial: Trial,
    samples: int,
    scales: Sequence[float] = (1.0,),
    venue: Venue | None = None,
    chunk: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> list[Days]:
    """A tally for each scale, all from the same draws. `chunk` is the samples per task, rounded up to whole blocks."""
    blocks, started = ceil(samples / BLOCK), perf_counter()
    first = _replay_blocks(trial, (range(1), scales[0], samples))  # here, to learn how long the rest will take
    block_s = perf_counter() - started
    step = ceil(chunk / BLOCK) if chunk else int(np.clip(_TASK_S / block_s, 1, ceil(blocks / 16)))
    tasks = [
        (range(start, min(start + step, blocks)), scale, samples)
        for k, scale in enumerate(scales)
        for start in range(0 if k else 1, blocks, step)
    ]
    venue = (venue or Venue()).sized_for(block_s * blocks * len(scales), len(tasks))
    found, done = {}, len(first.cost)
    for position, result in run_tasks(_replay_blocks, trial, tasks, venue, trial.scenario.own_kinds):
        found[position], done = result, done + len(result.cost)
        if progress:
            progress(done, samples * len(scales))
    return [
        Days.joined([first] * (scale == scales[0]) + [found[k] for k, task in enumerate(tasks) if task[1] == scale])
        for scale in scales
    ]


def _replay_blocks(trial: Trial, task: tuple[range, float, int]) -> Days:
    blocks, scale, samples = task
    with threadpool_limits(1):  # also keeps the rounding the same in every process
        return Days.joined([trial.block(block, scale, samples) for block in blocks])
