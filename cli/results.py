"""Commands that read result files."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, BadParameter, Option

from . import display
from .options import Force, Json

if TYPE_CHECKING:
    from ..outputs import Run

File = Annotated[Path, Argument(help="A result file.")]


def summary(file: File, as_json: Json = False) -> None:
    """Print the summary of a result file again."""
    from ..outputs import open_run

    display.show(open_run(file).summary, as_json)


def report(
    file: File,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="PAGE", help="Default: the result's name, with .html.")
    ] = None,
    browse: Annotated[bool, Option("--open", help="Show the page in your browser.")] = False,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Write an interactive report on a result: one HTML file that works offline."""
    from .. import outputs

    run = _open(file)
    page = outputs.report(run, output, force)
    size = page.stat().st_size
    found = {"file": str(file), "report": str(page), "bytes": size, "complete": run.complete}
    print(json.dumps(found) if as_json else f"Report: {page} ({size / 1e6:.1f} MB)")
    if browse:
        import webbrowser

        webbrowser.open(page.resolve().as_uri())


def export(
    file: File,
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="PATH", help="A folder, or a .csv, .xlsx, .png, .svg or .pdf file."),
    ] = None,
    format: Annotated[str | None, Option(metavar="KIND", help="Of a folder's files: csv, png, svg or pdf.")] = None,
    table: Annotated[
        list[str] | None, Option(metavar="NAME", help="A table, group or pattern. Repeatable. Default: all.")
    ] = None,
    figure: Annotated[
        list[str] | None, Option(metavar="NAME", help="Repeatable. Default: all in a folder, the first in a file.")
    ] = None,
    element: Annotated[
        str | None,
        Option(metavar="NAME", help="The node of pressure, the device of a stock, or the unit of unit_dispatch."),
    ] = None,
    hour: Annotated[int | None, Option(metavar="N", help="The hour of a network, counted from 0.")] = None,
    colour: Annotated[
        str | None, Option(metavar="BY", help="For a network's nodes: pressure, hydrogen, price or voltage.")
    ] = None,
    study: Annotated[str | None, Option(metavar="NAME", help="Which study to draw, in a file with several.")] = None,
    listing: Annotated[bool, Option("--list", help="Name the tables and figures, and write nothing.")] = False,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Write a result's tables as CSV or Excel, or its figures as PNG, SVG or PDF."""
    from .. import outputs

    run = _open(file)
    if listing:
        names = {"tables": ["summary", *run.tables], "figures": list(run.figures)}
        lists = ("\n  ".join([f"{heading.capitalize()}:", *each]) for heading, each in names.items())
        print(json.dumps(names) if as_json else "\n".join(lists))
        return
    if output is None:
        raise BadParameter("say where to write, such as -o results.xlsx.", param_hint="--output")
    choices = {"element": element, "hour": hour, "colour": colour, "study": study}
    choices = {key: value for key, value in choices.items() if value is not None}
    written = outputs.export(
        run, output, format=format, tables=table or (), figures=figure or (), overwrite=force, **choices
    )
    if as_json:
        print(json.dumps({"file": str(file), "files": [str(path) for path in written], "complete": run.complete}))
    else:
        print(f"Wrote {written[0]}" if len(written) == 1 else f"Wrote {len(written)} files to {output}")


def compare(
    files: Annotated[list[Path], Argument(metavar="FILE...", help="Two or more result files.")],
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="PATH", help="Also write an HTML page, or a .png, .svg or .pdf figure."),
    ] = None,
    figure: Annotated[str | None, Option(metavar="NAME", help="Which overlay to draw. Default: hourly_cost.")] = None,
    element: Annotated[str | None, Option(metavar="NAME", help="The unit of unit_dispatch.")] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Put results side by side, with the settings and inputs that differ, and overlay their hours."""
    from .. import outputs
    from ..outputs.exporting import PICTURES
    from ..outputs.figures import overlay

    picture = output is not None and output.suffix.lower()[1:] in PICTURES
    if (figure or element) and not picture:
        raise BadParameter("a figure needs a file such as -o overlay.png.", param_hint="--output")
    runs = [outputs.open_run(file) for file in files]
    found = outputs.compare(runs)
    if output and picture:
        found["report"] = str(
            overlay(runs, figure or ("unit_dispatch" if element else "hourly_cost"), element).save(output, force)
        )
    elif output:
        found["report"] = str(outputs.report(runs, output, force))
    display.show_comparison(found, as_json)


def _open(file: Path) -> "Run":
    from ..outputs import open_run

    run = open_run(file)
    if not run.complete:
        print(f"{file} is unfinished: only what it finished is covered.", file=sys.stderr)
    return run


COMMANDS = (summary, report, compare, export)
