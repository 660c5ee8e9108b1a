"""Commands that read result files."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from . import display
from .options import Json


def summary(file: Annotated[Path, Argument(help="A result file.")], as_json: Json = False) -> None:
    """Print the summary of a result file again."""
    from ..outputs import open_run

    display.show(open_run(file).summary, as_json)


COMMANDS = (summary,)
