"""pyproject.toml declares what the code imports, and its pins agree with its bounds."""

import ast
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
DECLARED = {canonicalize_name(each.name): each for each in map(Requirement, PROJECT["project"]["dependencies"])}


def imported():
    for folder in PROJECT["tool"]["setuptools"]["package-dir"].values():
        for path in (ROOT / folder).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_bytes())):
                if isinstance(node, ast.Import):
                    yield from (each.name for each in node.names)
                elif isinstance(node, ast.ImportFrom) and not node.level:
                    yield node.module


def test_every_import_is_declared():
    modules = {name.partition(".")[0] for name in imported()} - sys.stdlib_module_names - {"hcng"}
    providers = packages_distributions()
    assert "numpy" in modules
    assert [name for name in modules if not DECLARED.keys() & map(canonicalize_name, providers[name])] == []


def test_every_dependency_has_a_lower_bound_and_a_pin_within_its_bounds():
    pins = [Requirement(line) for line in (ROOT / "constraints.txt").read_text("utf-8").splitlines() if "==" in line]
    for name, wanted in DECLARED.items():
        versions = [next(iter(pin.specifier)).version for pin in pins if canonicalize_name(pin.name) == name]
        assert versions and all(version in wanted.specifier for version in versions), name
        assert ">=" in str(wanted.specifier), name
