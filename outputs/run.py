"""A result file, with its summary, its tables and its figures."""

from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py

from ..models.arrays import Names
from ..models.errors import InputError, did_you_mean
from ..models.tables.display import html_table
from .figures import available, figure
from .figures.drawing.charts import Figure
from .store.files import newest
from .store.reading import Result, opened, stored_json
from .summaries import summarise

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_KINDS = ("run", "schedule", "stress", "study")


class Run(Result):
    """A result file of any kind, as far as it went when it was opened."""

    @property
    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        return summarise(self)

    def _repr_html_(self) -> str:
        shown = (
            "status",
            "cost",
            "scheduled_cost",
            "realised_cost",
            "mean_cost",
            "days_violated",
            "days_relaxed",
            "ejvp",
        )
        summary = self.summary
        return html_table("Run", self._facts() | {key: summary[key] for key in shown if key in summary})

    @property
    def tables(self) -> Names:
        """Every name that `table` takes."""
        from .store.frames import catalogue

        return catalogue(self)

    def table(self, path: str) -> "pd.DataFrame":
        """Hours x elements, such as "realised/gas_nodes/pressure_bar", or columns, such as "schedule/solves".

        `attrs["units"]` of the result gives the unit of each column.
        """
        from .store.frames import frame

        return frame(self, path.strip("/"))

    @property
    def costs(self) -> "pd.DataFrame":
        """Hours x items."""
        return self.table("costs")

    @property
    def violations(self) -> "pd.DataFrame":
        return self.table("violations")

    def tree(self) -> "xr.DataTree":
        """The whole file. Values are read when used, so it stays open until `close()` or the end of a `with`."""
        import xarray as xr

        with opened(self.path):
            return xr.open_datatree(newest(self.path), engine="h5netcdf", decode_timedelta=False)

    def dataset(self, group: str) -> "xr.Dataset":
        """One group, such as "realised/gas_nodes", with its time axis. Values are read when used."""
        import xarray as xr

        with opened(self.path) as file:
            if not isinstance(file.get(group), h5py.Group):
                known = {name.rpartition("/")[0] or name for name in self.tables}
                raise InputError(f'{self.path}: has no group "{group}".{did_you_mean(group, known)}')
        found = xr.open_dataset(newest(self.path), group=group, engine="h5netcdf", decode_timedelta=False)
        if "time" in found.dims:  # whose values are at the root
            found.coords["time"] = self.time.tz_localize(None)
        return found

    @property
    def figures(self) -> Names:
        """Every name that `figure` takes for this file."""
        return tuple(available(self))

    def figure(self, name: str, **choices: Any) -> "Figure":
        """A figure of the report, such as `figure("pressure", element="Arlon")`."""
        return figure(self, name, **choices)


def open_run(path: str | Path) -> Run:
    """Open a result file of any kind. Data are read when they are asked for."""
    with opened(Path(path)) as file:
        if (kind := str(file.attrs["kind"])) not in _KINDS:
            raise InputError(f'{path}: holds a "{kind}"; this hcng reads only {", ".join(_KINDS)}. Is it a newer one?')
        try:
            start = datetime.fromisoformat(file["time"].attrs["units"].removeprefix("hours since "))
        except ValueError as error:
            raise InputError(f"{path}: the file is damaged ({error}).") from None
        settings, options = (
            stored_json(file[name][()], f"{path}, {name}") for name in ("scenario/settings", "scenario/options")
        )
        if not (isinstance(settings, dict) and isinstance(options, dict)):
            raise InputError(f"{path}: the file is damaged (its settings are not a table of keys).")
        return Run(
            path=Path(path),
            kind=kind,
            seed=int(file.attrs["seed"]),
            complete=bool(file.attrs["complete"]),
            start=start.replace(tzinfo=UTC),
            hours=len(file["time"]),
            settings=settings,
            options=options,
        )
