"""Figures that draw themselves: with Plotly for the screen, and with Matplotlib for print."""

from pathlib import Path
from typing import TYPE_CHECKING

from . import shapes

if TYPE_CHECKING:
    import matplotlib.figure
    import plotly.graph_objects


class Figure(shapes.Shape):
    def plotly(self) -> "plotly.graph_objects.Figure":
        """An interactive figure."""
        from .interactive import standalone

        return standalone(self)

    def matplotlib(self) -> "matplotlib.figure.Figure":
        """A figure for print, to restyle as a journal asks."""
        from .printed import draw

        return draw(self)

    def save(self, path: str | Path, overwrite: bool = False) -> Path:
        """As PNG, SVG or PDF, by the file's ending."""
        from .printed import save

        return save(self, Path(path), overwrite)

    def _ipython_display_(self) -> None:
        self.plotly().show()


class Plot(shapes.Plot, Figure):
    pass


class Bars(shapes.Bars, Figure):
    pass


class HeatMap(shapes.HeatMap, Figure):
    pass


class Network(shapes.Network, Figure):
    pass


class Matrix(shapes.Matrix, Figure):
    pass
