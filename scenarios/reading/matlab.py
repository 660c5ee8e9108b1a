"""Read the data in a MATLAB case file. The file is parsed, never run: anything but plain assignments is refused."""

import re
from dataclasses import dataclass, field

from ...models.errors import InputError
from . import limits

_TOKEN = re.compile(
    r"""(?P<skip>[ \t\u00a0]+|[%#][^\n]*|\.\.\.[^\n]*\n)
      |(?P<text>'(?:[^'\n]|'')*'|"[^"\n]*")
      |(?P<number>[+-]?(?:(?:[0-9]++\.?[0-9]*+|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|Inf|inf|NaN|nan)(?=[\s,;\]}%]|$))
      |(?P<name>[A-Za-z_][\w.]*)
      |(?P<mark>.|\n)""",
    re.VERBOSE,
)


@dataclass
class Matrix:
    """One assignment. A scalar is a matrix of one cell."""

    line: int
    rows: list[list[float | str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)


def read_assignments(text: str, label: str) -> dict[str, Matrix]:
    """Each `struct.field = value`, by field name."""
    limits.require_at_most(len(text), limits.MAX_NETWORK_CHARACTERS, "characters", label)
    tokens, found, at = _tokens(text), {}, 0

    def refuse(line: int) -> InputError:
        code = text.split("\n")[line - 1].strip()[:60]
        return InputError(
            f'{label}, line {line}: "{code}" is not plain data. The file is read, never run: '
            "run it yourself and save the result (in MATPOWER, with savecase)."
        )

    while at < len(tokens):
        kind, word, line = tokens[at]
        if word in ("\n", ";", ",", "end", "endfunction", "return"):
            at += 1
        elif word == "function":
            while tokens[at][1] != "\n":
                at += 1
        elif kind == "name" and "." in word and tokens[at + 1][1] == "=":
            matrix = found[word.partition(".")[2]] = Matrix(line)
            closer = {"[": "]", "{": "}"}.get(tokens[at + 2][1])
            at += 3 if closer else 2
            row: list[float | str] = []
            while True:
                if at == len(tokens):
                    raise InputError(
                        f'{label}, line {line}: {word} is never closed by "{closer}". Is the file cut short?'
                    )
                kind, cell, cell_line = tokens[at]
                at += 1
                if kind in ("number", "text"):
                    if not row:
                        matrix.rows.append(row)
                        matrix.lines.append(cell_line)
                    row.append(float(cell) if kind == "number" else cell[1:-1].replace("''", "'"))
                elif cell == closer or (not closer and cell in ";\n" and len(row) == 1):
                    break
                elif closer and cell in ";\n":
                    row = []
                elif not (closer and cell == ","):
                    raise refuse(cell_line)
        else:
            raise refuse(line)
    return found


def _tokens(text: str) -> list[tuple[str, str, int]]:
    block = r"(?ms)^[ \t]*%\{[ \t]*$.*?(?:^[ \t]*%\}[ \t]*$|\Z)"
    text = re.sub(block, lambda comment: "\n" * comment[0].count("\n"), text)
    tokens, line = [], 1
    for match in _TOKEN.finditer(text + "\n"):
        if match.lastgroup != "skip":
            tokens.append((match.lastgroup or "", match[0], line))
        line += match[0].endswith("\n")
    return [*tokens, ("mark", "\n", line - 1)]
