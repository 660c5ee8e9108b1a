"""The arguments that several commands share."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

ScenarioName = Annotated[
    str, Argument(metavar="SCENARIO", help="A scenario folder, its scenario.toml, or a bundled name: small, large.")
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


def _weather(
    start: Annotated[str | None, Option(metavar="DATE", help="The first day, such as 2024-06-01.")] = None,
    pv: Annotated[
        list[Path] | None, Option(metavar="FILE...", help="Forecast and actual PV, in place of the profiles.")
    ] = None,
    pv_history: Annotated[
        list[Path] | None, Option(metavar="FILE...", help="Earlier PV, to fit the forecast error on.")
    ] = None,
    pv_capacity: Annotated[
        float | None, Option(metavar="MW", help="The capacity behind a PV file with no such column.")
    ] = None,
    pv_region: Annotated[
        str | None, Option(metavar="NAME", help="Which region to take from a PV file that has several.")
    ] = None,
    pv_option: Annotated[
        list[str] | None, Option(metavar="KEY=VALUE", help="How to read the PV files, such as time=Datum. Repeatable.")
    ] = None,
) -> dict[str, Any]:
    """As the functions of `sim` take them."""
    options = [*(pv_option or ()), *([f"region={pv_region}"] if pv_region else ())]
    return {"start": start, "pv": pv, "pv_history": pv_history, "pv_capacity_mw": pv_capacity, "pv_options": options}


def with_weather(command: Callable[..., None]) -> Callable[..., None]:
    """Typer reads a command's signature. In it, the options of `_weather` take the place of the parameter `weather`."""
    signature, options = inspect.signature(command), inspect.signature(_weather).parameters

    @wraps(command)
    def wrapper(**arguments: Any) -> None:
        command(weather=_weather(**{name: arguments.pop(name) for name in options}), **arguments)

    spread = [
        each
        for name, own in signature.parameters.items()
        for each in (options.values() if name == "weather" else [own])
    ]
    wrapper.__signature__ = signature.replace(parameters=[each.replace(kind=each.KEYWORD_ONLY) for each in spread])  # pyright: ignore[reportAttributeAccessIssue]
    wrapper.__annotations__ = {each.name: each.annotation for each in spread}
    return wrapper
