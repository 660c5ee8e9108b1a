"""The `hcng` command: arguments in, tables out. Each command imports what it needs, so that `--help` is quick."""

import atexit
import gc
import logging
import os
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from . import operate, prepare, results, risk
from .options import SERIES_FLAGS

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for command in (*operate.COMMANDS, *risk.COMMANDS, *results.COMMANDS, *prepare.COMMANDS):
    app.command(command.__name__.rstrip("_"))(command)

_MAX_PROBLEMS = 200
_DATA_ENDINGS = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".json", ".zip", ".gz")
_SCENARIO_ENDINGS = ("", ".toml", ".h5", ".hdf5")


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"hcng {version('hcng')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Plan and co-simulate coupled electricity and hydrogen-blended gas networks under uncertain solar power.

    Try: hcng run small
    """


def _spread_file_lists(arguments: Sequence[str]) -> list[str]:
    """Let `--pv a.csv b.csv` stand for `--pv a.csv --pv b.csv`."""
    spread: list[str] = []
    for word in arguments:
        if len(spread) > 1 and spread[-2] in SERIES_FLAGS and _is_data(word):
            spread.append(spread[-2])
        flag, equals, value = word.partition("=")
        spread += [flag, value] if equals and flag in SERIES_FLAGS else [word]
    return spread


def _is_data(word: str) -> bool:
    """As against an option or a scenario."""
    ending = os.path.splitext(word)[1].lower()
    return word[:1] != "-" and (ending in _DATA_ENDINGS or (ending not in _SCENARIO_ENDINGS and os.path.isfile(word)))


def main(arguments: Sequence[str] | None = None) -> None:
    """Exit status: 0 done, 1 could not write, 2 bad input, 3 no feasible plan, 130 interrupted."""
    log, handler = logging.getLogger("hcng"), logging.StreamHandler()
    level = log.level
    if arguments is None:  # the process ends with this, and need not sift all its libraries for garbage first
        atexit.register(gc.freeze)
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        app(_spread_file_lists(sys.argv[1:] if arguments is None else arguments), prog_name="hcng")
    except Exception as error:
        sys.exit(_report(error))
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


def _report(error: Exception) -> int:
    from ..models import InputError, NoFeasiblePlan, SolverError

    if isinstance(error, InputError):
        hidden = len(error.problems) - _MAX_PROBLEMS
        print(*error.problems[:_MAX_PROBLEMS], *[f"... and {hidden} more."] * (hidden > 0), sep="\n", file=sys.stderr)
        return 2
    if isinstance(error, NoFeasiblePlan | SolverError):
        print(error, file=sys.stderr)
        return 3
    if isinstance(error, OSError):
        print(f"Stopped: {error}. Whatever was finished before is safe in its file.", file=sys.stderr)
        return 1
    raise error
