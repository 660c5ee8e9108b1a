"""Pages of the manual, run as they are written."""

import re
import shlex
from pathlib import Path

import pytest

DOCS = Path(__file__).resolve().parents[1] / "docs"
NUMBER = r"[-+]?\d[\d,]*\.?\d*"


def parts(line):
    return re.sub(NUMBER, "#", line).split(), [float(each.replace(",", "")) for each in re.findall(NUMBER, line)]


@pytest.mark.parametrize("page", ["tutorial.md", pytest.param("reports.md", marks=pytest.mark.slow)])
def test_the_examples_run_and_print_what_the_page_says(hcng, capsys, page):
    """`sh` and `python` blocks are run. Each line of a `text` block must be in the last one's output, within 3%."""
    scope, printed, ran = {}, "", 0
    for language, block in re.findall(r"```(\w*)\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL):
        if language == "python":
            exec(block, scope)
            printed = capsys.readouterr().out
        elif language == "sh":
            printed = ""
            for line in block.splitlines():
                program, *arguments = shlex.split(line, comments=True)
                status, out, err = hcng(*arguments)
                assert (program, status) == ("hcng", 0), f"{line}\n{err}"
                printed, ran = printed + out, ran + 1
        elif language == "text":
            found = [parts(line) for line in printed.splitlines()]
            for words, numbers in map(parts, block.splitlines()):
                assert (words, pytest.approx(numbers, rel=0.03, abs=0.05)) in found, f"{block}\nis not in\n{printed}"
    assert ran > 3


@pytest.mark.parametrize("page", ["python.md", pytest.param("../README.md", marks=pytest.mark.slow)])
def test_the_python_examples_run(page):
    scope = {}
    for block in re.findall(r"```python\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL):
        exec(block, scope)
    assert scope["mine"].batteries.name == ("east",) and Path("small-run.html").exists()
