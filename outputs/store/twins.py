"""Swap in one version of a file after another, at a cost that does not grow with the file.

The version that loses the name stays as a hidden twin. Given the changes that it missed and the new ones, it is the
next version. A twin that anybody else may see is never written to: it is dropped, and the file is copied whole.
"""

import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from .files import draft_of, drafting, newest, remove_drafts, swap_in, sync, twin_of
from .locks import sole_use
from .overlay import Changes

_HAS_TWINS = sys.platform != "win32"


class _Stamp(NamedTuple):
    """Tells a version from any other file, and from itself once changed."""

    inode: int
    size: int
    modified_ns: int

    @staticmethod
    def of(path: Path) -> "_Stamp":
        state = path.lstat()
        return _Stamp(state.st_ino, state.st_size, state.st_mtime_ns)


class Twins:
    """Only this object knows what its twin lacks, so one that a crash left behind is never used."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._present: _Stamp | None = None
        self._twin: tuple[_Stamp, Changes] | None = None  # and what it lacks

    def is_as_left(self) -> bool:
        """Whether the file is still the version that was swapped in last."""
        return _Stamp.of(newest(self.path)) == self._present

    def adopt(self) -> None:
        """Go on from the file as it is. The copy that this takes is made now, so that no later version waits for it."""
        self.close()
        self._present = _Stamp.of(newest(self.path))
        if _HAS_TWINS:
            self.commit(Changes(newest(self.path).stat().st_size))

    def commit(self, changes: Changes, is_last: bool = False) -> None:
        """The file has either all of the changes or none, whenever this is cut short."""
        twin, self._twin = self._twin, None
        wants_twin = _HAS_TWINS and not is_last
        if twin and self._bring_forward(*twin, changes):
            os.rename(twin_of(self.path), draft_of(self.path))
            if wants_twin:
                self._keep_present(changes)
            swap_in(draft_of(self.path), self.path)
        else:
            with drafting(self.path, keep=changes.kept > 0) as stream:
                changes.apply(stream)
                if wants_twin:
                    self._keep_present(changes)
        self._present = _Stamp.of(newest(self.path))

    def close(self) -> None:
        self._present = self._twin = None
        remove_drafts(self.path)

    def _keep_present(self, lacking: Changes) -> None:
        if self._present:
            with suppress(OSError):  # some file systems have no hard links
                os.link(self.path, twin_of(self.path))
                self._twin = self._present, lacking

    def _bring_forward(self, stamp: _Stamp, lacking: Changes, changes: Changes) -> bool:
        twin = twin_of(self.path)
        try:
            if _Stamp.of(twin) != stamp or twin.is_symlink() or twin.stat().st_nlink != 1:
                return False  # changed, or known by another name too
            _sync_folder(twin.parent)  # or a power cut might give the name back to a twin that is half written
            stream = twin.open("r+b")
        except OSError:
            return False
        with stream, sole_use(stream.fileno()) as is_alone:
            if is_alone:
                lacking.before(changes).apply(stream)
                changes.apply(stream)
                sync(stream)
            return is_alone


def _sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
