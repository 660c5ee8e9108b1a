"""Who else is using a file. The system drops a lock when its process ends, so a crash leaves none behind."""

import errno
import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_HELD = (errno.EACCES, errno.EAGAIN, errno.EDEADLK)


@contextmanager
def write_lock(path: Path) -> Iterator[bool]:
    """Whether it was free. It is taken on a hidden file beside `path`, whose own file is swapped at each write."""
    marker = path.with_name(f".{path.name}.lock")
    new_folders = [folder for folder in path.parents if not folder.exists()]
    descriptor = _take(marker)
    if descriptor is None:
        yield False
        return
    try:
        yield True
    finally:
        # Elsewhere the marker must go while it is still locked. Windows removes none that anybody has open.
        if sys.platform == "win32":
            os.close(descriptor)
        with suppress(OSError):
            marker.unlink()
            for folder in new_folders:
                folder.rmdir()  # only if nothing was written
        if sys.platform != "win32":
            os.close(descriptor)


@contextmanager
def sole_use(descriptor: int) -> Iterator[bool]:
    """Whether nobody else has this file open, as far as can be told. Not for Windows."""
    try:
        release = _lease(descriptor) or _shut_out_hdf5(descriptor)
    except OSError:
        release = None
    try:
        yield release is not None
    finally:
        if release:
            with suppress(OSError):
                release()  # closing would not, if the process has forked meanwhile


def _lease(descriptor: int) -> Callable[[], object] | None:
    """Linux refuses one while the file is open elsewhere, in any way. None where there are no leases."""
    if sys.platform != "linux":
        return None
    import fcntl

    try:
        # Whoever opens the file meanwhile waits, and we get a signal. The usual one would end the process.
        fcntl.fcntl(descriptor, fcntl.F_SETSIG, signal.SIGURG)
        fcntl.fcntl(descriptor, fcntl.F_SETLEASE, fcntl.F_WRLCK)
    except BlockingIOError:
        raise
    except OSError:
        return None
    return lambda: fcntl.fcntl(descriptor, fcntl.F_SETLEASE, fcntl.F_UNLCK)


def _shut_out_hdf5(descriptor: int) -> Callable[[], object] | None:
    """HDF5's readers hold a shared lock, unless that is turned off."""
    if sys.platform == "win32" or os.environ.get("HDF5_USE_FILE_LOCKING") in ("FALSE", "0"):
        return None
    import fcntl

    _lock(descriptor)
    return lambda: fcntl.flock(descriptor, fcntl.LOCK_UN)


def _take(marker: Path) -> int | None:
    while True:
        marker.parent.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(marker, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            _lock(descriptor)
        except OSError as error:
            if error.errno not in _HELD:
                return descriptor  # some network file systems have no locks
            os.close(descriptor)
            return None
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), marker.stat()):
                return descriptor
        os.close(descriptor)  # its last holder removed it meanwhile


def _lock(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
