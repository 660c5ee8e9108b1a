"""A file as HDF5 sees it while it writes: the version on disk, under changes that are held in memory."""

import io
from dataclasses import dataclass, field
from typing import IO, Any


@dataclass
class Changes:
    """What turns one version of a file into the next."""

    kept: int  # bytes of the earlier version
    patches: list[tuple[int, bytes]] = field(default_factory=list)  # within those, by position and in order
    tail: bytearray = field(default_factory=bytearray)  # all that follows them

    @property
    def size(self) -> int:
        return self.kept + len(self.tail)

    def before(self, later: "Changes") -> "Changes":
        """Without the patches that `later` writes over. Most days change the same headers."""
        again = {(position, len(data)) for position, data in later.patches}
        return Changes(self.kept, [each for each in self.patches if (each[0], len(each[1])) not in again], self.tail)

    def apply(self, stream: IO[bytes]) -> None:
        for position, data in (*self.patches, (self.kept, self.tail)):
            stream.seek(position)
            stream.write(data)
        stream.truncate(self.size)


class Overlay:
    """A file object for h5py. No write to it can fail, so a full disk never leaves the HDF5 library in mid-step."""

    def __init__(self, size: int) -> None:
        self.below: IO[bytes] = io.BytesIO()  # the version that the changes are to
        self._changes, self._position = Changes(size), 0

    def take_changes(self) -> Changes:
        """From here on, the version below must hold them."""
        taken, self._changes = self._changes, Changes(self._changes.size)
        return taken

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (self._changes.size if whence == io.SEEK_END else self._position if whence else 0)
        return self._position

    def tell(self) -> int:
        return self._position

    def read(self, size: int) -> bytes:
        """Zeros past the end, as HDF5 expects."""
        changes, first, last = self._changes, self._position, self._position + size
        found = bytearray()
        if (old := min(last, changes.kept) - first) > 0:
            self.below.seek(first)
            found += self.below.read(old).ljust(old, b"\0")
            for position, data in changes.patches:
                if position < last and (low := max(position, first)) < (high := min(position + len(data), first + old)):
                    found[low - first : high - first] = data[low - position : high - position]
        found += changes.tail[max(first - changes.kept, 0) : max(last - changes.kept, 0)]
        self._position = last
        return bytes(found.ljust(size, b"\0"))

    def write(self, buffer: Any) -> int:
        changes, data, position = self._changes, bytes(buffer), self._position
        size, offset = len(data), position - changes.kept
        self._position += size
        if offset < 0:
            changes.patches.append((position, data[:-offset]))
            data, offset = data[-offset:], 0
        if data:
            if offset > len(changes.tail):
                changes.tail += bytes(offset - len(changes.tail))
            changes.tail[offset : offset + len(data)] = data
        return size

    def truncate(self, size: int) -> int:
        changes = self._changes
        changes.kept = min(changes.kept, size)
        del changes.tail[size - changes.kept :]
        changes.tail += bytes(size - changes.size)
        return size

    def flush(self) -> None:
        pass
