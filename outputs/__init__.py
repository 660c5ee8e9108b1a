"""Result files: writing them, reading them back, and reporting on them."""

from .comparison import compare
from .exporting import export
from .reading import Run, open_run
from .reporting import report

__all__ = ["Run", "compare", "export", "open_run", "report"]
