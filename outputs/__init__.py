"""Result files: writing them, reading them back, and reporting on them."""

from .comparison import compare
from .exporting import export
from .pages.reporting import report
from .run import Run, open_run

__all__ = ["Run", "compare", "export", "open_run", "report"]
