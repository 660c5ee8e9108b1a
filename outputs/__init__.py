"""Result files: writing them, and reading them back."""

from .reading import Run, open_run

__all__ = ["Run", "open_run"]
