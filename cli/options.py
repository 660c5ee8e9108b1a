"""The arguments that several commands share."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

_SERIES = {"pv": "PV", "wind": "wind", "load": "load"}
SERIES_FLAGS = tuple(f"--{table}{ending}" for table in _SERIES for ending in ("", "-history"))
ScenarioName = Annotated[
    str, Argument(metavar="SCENARIO", help="A scenario folder, its scenario.toml, or: small, large, showcase.")
]
Set = Annotated[
    list[str] | None,
    Option(
        "--set", metavar="KEY=VALUE", help="Set a section.key of scenario.toml, or a table.element.column. Repeatable."
    ),
]
Json = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
Output = Annotated[
    Path | None, Option("--output", "-o", metavar="FILE", help="The result file. Default: an unused name, here.")
]
Force = Annotated[bool, Option("--force", "--overwrite", help="Overwrite the output if it exists.")]
Seed = Annotated[int, Option(metavar="N", help="Seed of the random draws.")]
Plan = Annotated[Path | None, Option(metavar="FILE", help="Use the plan in this result file instead of a new one.")]
Cluster = Annotated[str | None, Option(metavar="ADDRESS", help="A running Dask scheduler, such as tcp://host:8786.")]
Workers = Annotated[
    int | None, Option(metavar="N", help="Local Dask workers; 0 stays in this process. Default: by the job's size.")
]


def _weather_options() -> dict[str, Any]:
    found: dict[str, Any] = {"start": (str, Option(metavar="DATE", help="The first day, such as 2024-06-01."))}
    for table, title in _SERIES.items():
        size = (
            "The load that stands for the grid file's own."
            if table == "load"
            else f"The capacity behind a {title} file with no such column."
        )
        for ending, kind, metavar, text in (
            ("", list[Path], "FILE...", f"Forecast and actual {title}, in place of the profiles."),
            ("_history", list[Path], "FILE...", f"Earlier {title}, to fit the forecast error on."),
            ("_capacity", float, "MW", size),
            ("_region", str, "NAME", f"Which region to take from a {title} file that has several."),
            ("_option", list[str], "KEY=VALUE", f"How to read the {title} files, such as time=Datum. Repeatable."),
        ):
            found[table + ending] = kind, Option(metavar=metavar, help=text, rich_help_panel="Series")
    return found


def _weather(arguments: dict[str, Any]) -> dict[str, Any]:
    """Takes them out of `arguments`, and gives them as the functions of `sim` take them."""
    found = {"start": arguments.pop("start")}
    for table in _SERIES:
        region, options = arguments.pop(f"{table}_region"), arguments.pop(f"{table}_option") or ()
        found |= {name: arguments.pop(name) for name in (table, f"{table}_history")}
        found[f"{table}_capacity_mw"] = arguments.pop(f"{table}_capacity")
        found[f"{table}_options"] = [*options, *([f"region={region}"] if region else ())]
    return found


def with_weather(command: Callable[..., None]) -> Callable[..., None]:
    """Typer reads a command's signature. In it, the options of the series take the place of the parameter `weather`."""
    signature, keyword = inspect.signature(command), inspect.Parameter.KEYWORD_ONLY
    options = [
        inspect.Parameter(name, keyword, default=None, annotation=Annotated[kind | None, option])
        for name, (kind, option) in _weather_options().items()
    ]

    @wraps(command)
    def wrapper(**arguments: Any) -> None:
        weather = _weather(arguments)
        command(weather=weather, **arguments)

    spread = [each for name, own in signature.parameters.items() for each in (options if name == "weather" else [own])]
    wrapper.__signature__ = signature.replace(parameters=[each.replace(kind=keyword) for each in spread])  # pyright: ignore[reportAttributeAccessIssue]
    wrapper.__annotations__ = {each.name: each.annotation for each in spread}
    return wrapper
