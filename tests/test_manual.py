"""Pages of the manual, run as they are written."""

import re
import runpy
import shlex
import sys
from pathlib import Path

import pytest
from networks import sunny_days, write_pv

DOCS = Path(__file__).resolve().parents[1] / "docs"
NUMBER = r"[-+]?\d[\d,]*\.?\d*"
GALLERY = re.findall(
    r"\((examples/\w+\.py)\)[^|]*?```text\n(.*?)```", (DOCS / "examples.md").read_text("utf-8"), re.DOTALL
)


def parts(line):
    return re.sub(NUMBER, "#", line).split(), [float(each.replace(",", "")) for each in re.findall(NUMBER, line)]


def assert_printed(block, printed):
    found = [parts(line) for line in printed.splitlines()]
    for words, numbers in map(parts, block.splitlines()):
        assert (words, pytest.approx(numbers, rel=0.03, abs=0.05)) in found, f"{block}\nis not in\n{printed}"


@pytest.mark.parametrize(("script", "block"), GALLERY, ids=[script for script, _ in GALLERY])
def test_each_script_of_the_gallery_prints_what_the_page_says(capsys, script, block):
    runpy.run_path(str(DOCS / script), run_name="__main__")
    assert_printed(block, capsys.readouterr().out)


@pytest.mark.slow
def test_the_risk_table_has_a_share_for_each_bound_and_law(capsys, monkeypatch):
    history = write_pv(Path("pv.csv"), *sunny_days(120))
    monkeypatch.setattr(sys, "argv", ["risk_table.py", str(history)])
    runpy.run_path(str(DOCS / "examples/risk_table.py"), run_name="__main__")
    header, _, *rows = (line.strip("|").split("|") for line in capsys.readouterr().out.splitlines())
    assert [len(row) for row in rows] == [len(header)] * 5
    assert float(rows[0][4]) < float(rows[3][4]), "a normal bound is crossed more often than `split`"


def test_every_link_leads_somewhere_and_every_page_and_script_is_linked():
    linked = set()
    for page in (DOCS.parent / "README.md", *DOCS.glob("*.md")):
        for name, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            linked.add(target := (page.parent / name).resolve() if name else page)
            assert target.exists(), f"{page.name}: {name}"
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE) if heading else []
            anchors = [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in titles]
            assert not heading or heading in anchors, f"{page.name}: {name}#{heading}"
    assert linked >= {*DOCS.glob("*.*"), *DOCS.glob("examples/*.py")}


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
            assert_printed(block, printed)
    assert ran > 3


@pytest.mark.parametrize("page", ["python.md", pytest.param("../README.md", marks=pytest.mark.slow)])
def test_the_python_examples_run(page):
    scope = {}
    for block in re.findall(r"```python\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL):
        exec(block, scope)
    assert scope["mine"].batteries.name == ("east",) and Path("small-run.html").exists()
