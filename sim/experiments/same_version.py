"""Whether a worker runs the hcng that this process does. Another would give other results, without a word."""

from collections.abc import Callable


def version_probe() -> Callable[[], str]:
    """A function that names the hcng of the process in which it runs.

    It is nested, so that it travels as code: the worker's own hcng may be too old to have it, or absent.
    """

    def probe() -> str:
        import hashlib
        import importlib.metadata
        from pathlib import Path

        try:
            package = importlib.import_module("hcng")
            version = getattr(package, "__version__", None) or importlib.metadata.version("hcng")
            homes = [importlib.import_module(f"hcng.{name}").__path__[0] for name in ("models", "scheduler", "sim")]
        except ImportError:
            return "no hcng that it can import"
        # Two checkouts may share a version number.
        code = sorted(b"\n".join(path.read_bytes().splitlines()) for home in homes for path in Path(home).rglob("*.py"))
        return f"hcng {version} (code {hashlib.sha256(b''.join(code)).hexdigest()[:8]})"

    return probe
