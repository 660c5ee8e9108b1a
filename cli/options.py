"""The arguments that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

ScenarioName = Annotated[
    str, Argument(metavar="SCENARIO", help="A scenario folder, its scenario.toml, or a bundled name: small, large.")
]
Set = Annotated[
    list[str] | None, Option("--set", metavar="SECTION.KEY=VALUE", help="Override a key of scenario.toml. Repeatable.")
]
Json = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
Output = Annotated[
    Path | None, Option("--output", "-o", metavar="FILE", help="The result file. Default: an unused name, here.")
]
Force = Annotated[bool, Option("--force", "--overwrite", help="Overwrite the output if it exists.")]
Seed = Annotated[int, Option(metavar="N", help="Seed of the random draws.")]
Start = Annotated[str | None, Option(metavar="DATE", help="The first day, such as 2024-06-01.")]
Pv = Annotated[list[Path] | None, Option(metavar="FILE...", help="Forecast and actual PV, in place of the profiles.")]
PvHistory = Annotated[list[Path] | None, Option(metavar="FILE...", help="Earlier PV, to fit the forecast error on.")]
PvCapacity = Annotated[float | None, Option(metavar="MW", help="The capacity behind a PV file with no such column.")]
Plan = Annotated[Path | None, Option(metavar="FILE", help="Use the plan in this result file instead of a new one.")]
Cluster = Annotated[str | None, Option(metavar="ADDRESS", help="A running Dask scheduler, such as tcp://host:8786.")]
Workers = Annotated[
    int | None, Option(metavar="N", help="Local Dask workers; 0 stays in this process. Default: by the job's size.")
]
PvRegion = Annotated[str | None, Option(metavar="NAME", help="Which region to take from a PV file that has several.")]
PvOption = Annotated[
    list[str] | None, Option(metavar="KEY=VALUE", help="How to read the PV files, such as time=Datum. Repeatable.")
]


def pv_options(options: list[str] | None, region: str | None) -> list[str]:
    return [*(options or ()), *([f"region={region}"] if region else ())]
