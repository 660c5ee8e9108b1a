import pytest
from hypothesis import HealthCheck, Phase, settings
from networks import AS_RELEASED, DC, PAPER_DC

from hcng.cli import main
from hcng.scenarios import load
from hcng.scheduler import schedule

# Seeded and quick. An example is a whole network, so shrinking one would take minutes and explain nothing.
settings.register_profile(
    "hcng",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    phases=[Phase.explicit, Phase.generate],
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("hcng")


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def small():
    return load("small", DC)


@pytest.fixture(scope="session")
def small_plan(small):
    return schedule(small)


@pytest.fixture(scope="session")
def plain():
    """With the plain affine policy, which neither curtails nor stops at limits."""
    return load("small", DC | AS_RELEASED)


@pytest.fixture(scope="session")
def plain_plan(plain):
    return schedule(plain)


@pytest.fixture(scope="session")
def small_paper():
    return load("small", PAPER_DC)


@pytest.fixture(scope="session")
def small_paper_plan(small_paper):
    return schedule(small_paper)


@pytest.fixture(scope="session")
def large():
    return load("large", DC)


@pytest.fixture(scope="session")
def large_plan(large):
    return schedule(large)


@pytest.fixture
def hcng(capsys):
    """Run the command line in this process: its exit status, standard output and standard error."""

    def call(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(each) for each in arguments])
        return (stop.value.code, *capsys.readouterr())

    return call
