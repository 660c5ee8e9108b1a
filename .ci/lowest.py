"""Print pip constraints: each dependency at its lower bound in pyproject.toml, and the tools at their usual pins."""

import re
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def name_of(requirement: str) -> str:
    return re.sub(r"[-_.]+", "-", re.split(r"[^\w.-]", requirement)[0]).lower()


def lowest_pins() -> list[str]:
    project, pins = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"], []
    for requirement in project["dependencies"]:
        if not (bound := re.search(r">=([\w.]+)", requirement)):
            raise SystemExit(f"pyproject.toml: {requirement} has no lower bound.")
        pins.append(f"{name_of(requirement)}=={bound[1]}")
    tools = set(map(name_of, project["optional-dependencies"]["test"]))
    return pins + [
        line for line in (ROOT / "constraints.txt").read_text("utf-8").splitlines() if name_of(line) in tools
    ]


if __name__ == "__main__":
    print(*lowest_pins(), sep="\n")
