import h5py
import pytest
from result_files import awkward_scenario, study_file

from hcng.outputs import open_run
from hcng.scenarios import load
from hcng.sim import plan_day, run, stress


@pytest.fixture(scope="session")
def results(tmp_path_factory):
    """A file of each kind. The run buys no reserve, so it crosses limits."""
    folder = tmp_path_factory.mktemp("results")
    inputs = awkward_scenario(folder / "awkward")
    scenario = load(inputs, {"uncertainty.bound": "normal"})
    plan = plan_day(scenario, output=folder / "plan.h5")
    return {
        "run": run(load(inputs, {"uncertainty.bound": "none"}), days=2, output=folder / "run.h5"),
        "schedule": plan,
        "stress": stress(scenario, plan=plan.path, samples=200, scale=[1, 2], workers=0, output=folder / "stress.h5"),
        "study": open_run(study_file(folder / "study.h5", scenario)),
    }


@pytest.fixture
def stored(results):
    """The run, through h5py alone."""
    with h5py.File(results["run"].path) as file:
        yield file


@pytest.fixture
def sums(stored):
    """Its totals, from the datasets and the scenario's own numbers."""

    def total(path):
        return stored[f"realised/{path}"][()].sum()

    hydrogen = total("stations/discharge_knm3_per_h")
    coal_t = 0.9 * stored["realised/generators/p_mw"][:, 0].sum()
    return {
        "realised_cost": sum(item[()].sum() for item in stored["costs"].values()),
        "scheduled_cost": stored["schedule/system/cost"][()].sum(),
        "pv_mwh": total("pv/p_mw"),
        "curtailed_mwh": total("pv/available_mw") - total("pv/p_mw"),
        "h2_blended_knm3": hydrogen,
        "co2_emitted_t": coal_t + 0.182 * 11 * total("gas_sources/flow_knm3_per_h"),
        "co2_avoided_t": 0.182 * 3.54 * hydrogen,
    }
