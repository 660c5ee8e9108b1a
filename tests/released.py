"""The fixtures of the first release, f690f31, and the values that it gave. Never regenerate them."""

import gzip
import json
from pathlib import Path

FORMAT_1 = Path(__file__).parent / "fixtures" / "format-1"
VALUES = json.loads((FORMAT_1 / "values.json").read_text())


def unpacked(name):
    path = Path(f"{name}.h5")
    path.write_bytes(gzip.decompress((FORMAT_1 / f"{name}.h5.gz").read_bytes()))
    return path
