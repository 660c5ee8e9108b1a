"""Make and extend datasets. A file has hundreds, and h5py's own classes take several times as long over each."""

from functools import cache
from typing import Any

import h5py
import numpy as np
from h5py import h5a, h5d, h5ds, h5p, h5s, h5t  # pyright: ignore[reportAttributeAccessIssue]

TEXT = h5py.string_dtype()

Handle = Any  # h5py's low-level identifier of a dataset


def fixed(group: h5py.Group, name: str, values: Any, units: str | None = None) -> Handle:
    values = np.array(values, TEXT) if isinstance(values, str | tuple) else np.asarray(values, order="C")
    data = _create(group, name, values.dtype, h5s.create_simple(values.shape), None)
    if values.size:
        data.write(h5s.ALL, h5s.ALL, values, _types(values.dtype)[1])
    if units is not None:
        label(data, "units", units)
    return data


def growing(group: h5py.Group, name: str, dtype: Any, units: str, chunk_rows: int, width: int | None = None) -> Handle:
    """With no rows yet."""
    across = () if width is None else (width,)
    space = h5s.create_simple((0, *across), (h5s.UNLIMITED, *(size or h5s.UNLIMITED for size in across)))
    data = _create(group, name, np.dtype(dtype), space, (chunk_rows, *(size or 1 for size in across)))
    if units:
        label(data, "units", units)
    return data


def label(data: Handle, name: str, text: str) -> None:
    stored, in_memory = _types(TEXT)
    h5a.create(data, name.encode(), stored, h5s.create(h5s.SCALAR)).write(np.array(text, TEXT), in_memory)


def as_scale(data: Handle, name: str) -> Handle:
    h5ds.set_scale(data, name.encode())
    return data


def attach(data: Handle, *scales: Handle) -> None:
    """One for each axis."""
    for axis, scale in enumerate(scales):
        h5ds.attach_scale(data, scale, axis)


class Rows:
    """An open dataset, to write to again and again."""

    def __init__(self, data: Handle) -> None:
        self._data, self.shape = data, data.shape
        settings = data.get_create_plist()
        is_raw = settings.get_layout() == h5d.CHUNKED and not settings.get_nfilters() and data.dtype == np.float64
        self._raw_chunk = settings.get_chunk() if is_raw else None

    def extend(self, rows: Any) -> None:
        rows, corner = np.asarray(rows, order="C"), (self.shape[0], *(0 for _ in self.shape[1:]))
        self.shape = (corner[0] + len(rows), *self.shape[1:])
        self._data.set_extent(self.shape)
        if rows.shape == self._raw_chunk and rows.dtype == np.float64 and not corner[0] % len(rows):
            self._data.write_direct_chunk(corner, rows.tobytes())  # a day is one chunk, which needs no conversion
        elif rows.size:
            space = self._data.get_space()
            space.select_hyperslab(corner, rows.shape)
            self._data.write(h5s.create_simple(rows.shape), space, rows, _types(rows.dtype)[1])

    def count_on(self, more: int) -> None:
        """Of a scale that numbers the rows."""
        self.extend(self.shape[0] + np.arange(more))

    def overwrite(self, values: Any) -> None:
        values = np.asarray(values if values.shape == self.shape else np.broadcast_to(values, self.shape), order="C")
        self._data.write(h5s.ALL, h5s.ALL, values, _types(values.dtype)[1])


class Datasets:
    """Those below a group, each opened once."""

    def __init__(self, group: h5py.Group) -> None:
        self.group = group
        self._open: dict[str, Rows] = {}

    def __getitem__(self, path: str) -> Rows:
        if path not in self._open:
            self._open[path] = Rows(h5d.open(self.group.id, path.encode()))
        return self._open[path]

    def get(self, path: str) -> Rows | None:
        try:
            return self[path]
        except KeyError:
            return None


def _create(group: h5py.Group, name: str, dtype: np.dtype, space: Any, chunk: tuple[int, ...] | None) -> Handle:
    return h5d.create(group.id, name.encode(), _types(dtype)[0], space, _storage(chunk), _link(name.isascii()))


@cache
def _types(dtype: np.dtype) -> tuple[Any, Any]:
    """In the file, and in memory. Objects are text."""
    dtype = TEXT if dtype.hasobject else dtype
    return h5t.py_create(dtype, logical=True), h5t.py_create(dtype)


@cache
def _storage(chunk: tuple[int, ...] | None) -> Any:
    settings = h5p.create(h5p.DATASET_CREATE)
    settings.set_obj_track_times(False)
    if chunk:
        settings.set_chunk(chunk)
    return settings


@cache
def _link(is_ascii: bool) -> Any:
    settings = h5p.create(h5p.LINK_CREATE)
    settings.set_char_encoding(h5t.CSET_ASCII if is_ascii else h5t.CSET_UTF8)
    return settings
