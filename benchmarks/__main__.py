"""Run every benchmark, or those named: python -m benchmarks planning stress"""

import importlib
import os
import platform
import sys
from pathlib import Path

PARTS = tuple(path.stem for path in sorted(Path(__file__).parent.glob("*.py")) if "\ndef main(" in path.read_text())

if __name__ == "__main__":
    chosen = sys.argv[1:] or PARTS
    if unknown := set(chosen) - set(PARTS):
        sys.exit(f"Unknown benchmark {', '.join(unknown)}. There are: {', '.join(PARTS)}.")
    print(f"Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} cores")
    for part in chosen:
        module = importlib.import_module(f".{part}", __package__)
        print(f"\n{module.__doc__}")
        module.main()
