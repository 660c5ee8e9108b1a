"""What a command needs of the console."""

import codecs
import io
import os
import shlex
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from typer import Exit

_ESCAPING = "hcng-escape"


def tolerate_any_text() -> None:
    """A letter that the console cannot encode is printed as an escape, such as \\u0141, and ends no command."""
    codecs.register_error(_ESCAPING, _escaped)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_ESCAPING)


def _escaped(error: UnicodeError) -> tuple[str | bytes, int]:
    try:  # bytes of a file's name that the locale could not decode go out as they came in
        return codecs.lookup_error("surrogateescape")(error)
    except UnicodeError:
        return codecs.backslashreplace_errors(error)


def command_line(words: Sequence[str]) -> str:
    """Quoted for this system's shell."""
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def stop_for_ctrl_c(*lines: str) -> Exit:
    print("", *lines, sep="\n", file=sys.stderr)
    return Exit(130)


@contextmanager
def stored_at_the_end() -> Iterator[None]:
    """Round a job that Ctrl-C leaves nothing of."""
    try:
        yield
    except KeyboardInterrupt:
        raise stop_for_ctrl_c(
            "Interrupted: nothing is stored, since this command writes its result at the end."
        ) from None
