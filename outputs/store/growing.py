"""The result file of a run, which grows by a day at a time."""

import io
import signal
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Self

import h5py
import numpy as np

from ...models.arrays import Array
from ...models.layout import Layout
from .datasets import Datasets
from .files import newest
from .overlay import Overlay
from .twins import Twins
from .writing import Block, Header, write_block, write_header, write_state

_METADATA_CACHE_BYTES = 2**21  # every flush walks through it, so it must not grow with the file


class RunFile:
    """HDF5 keeps it open from day to day, but writes only to memory. The disk gets each day whole, or not at all."""

    def __init__(self, path: Path) -> None:
        self.path, self._twins = path, Twins(path)
        self._overlay = Overlay(0)
        self._file: h5py.File | None = None
        self._datasets: Datasets | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def create(self, header: Header) -> None:
        self.close()
        with self._closed_on_failure():
            with _uninterrupted():
                self._overlay = Overlay(0)
                write_header(file := self._open("w"), header)
                file.flush()
            self._twins.commit(self._overlay.take_changes())

    def resume(self) -> None:
        """Go on from the file as it is now."""
        self.close()
        with self._closed_on_failure():
            self._twins.adopt()

    def append(self, places: Layout, block: Block, state: Mapping[str, Array], complete: bool) -> None:
        """`state` is what a resumed run needs to go on from the end of this block."""
        if not self._twins.is_as_left():
            self.resume()
        with self._closed_on_failure():
            with newest(self.path).open("rb", buffering=0) as below, _uninterrupted():
                if self._file is None:
                    self._overlay = Overlay(below.seek(0, io.SEEK_END))
                self._overlay.below = below
                file = self._open("r+") if self._file is None else self._file
                datasets = self._datasets = self._datasets or Datasets(file)
                write_block(datasets, places, block)
                write_state(datasets, state)
                if complete:
                    file.attrs["complete"] = np.int8(True)
                if complete or _is_barred_while_open(file):
                    self._close_hdf5()
                else:
                    file.flush()
            self._twins.commit(self._overlay.take_changes(), is_last=complete)

    def close(self) -> None:
        """What was not committed is dropped."""
        self._overlay.below = io.BytesIO()
        try:
            with _uninterrupted():
                self._close_hdf5()
        finally:
            self._twins.close()

    def _open(self, mode: str) -> h5py.File:
        file = self._file = h5py.File(self._overlay, mode, rdcc_nbytes=0)  # no chunk is read again
        cache = file.id.get_mdc_config()
        cache.set_initial_size = True
        cache.min_size = cache.initial_size = cache.max_size = _METADATA_CACHE_BYTES
        file.id.set_mdc_config(cache)
        return file

    def _close_hdf5(self) -> None:
        file, self._file = self._file, None
        if file is not None:
            file.close()
        self._datasets = None

    @contextmanager
    def _closed_on_failure(self) -> Iterator[None]:
        """HDF5 is then ahead of the disk. Closing also gives the twin's space back."""
        try:
            yield
        except BaseException:
            self.close()
            raise


def _is_barred_while_open(file: h5py.File) -> bool:
    """HDF5's later layouts, which a repacked file may have, carry a mark that turns readers away."""
    return file.id.get_create_plist().get_version()[0] >= 3


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Ctrl-C waits. HDF5 calls the overlay, and would take an exception there for a broken disk."""
    handler, pressed = signal.getsignal(signal.SIGINT), []
    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(signal.SIGINT, lambda *arguments: pressed.append(arguments))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if pressed:
            handler(*pressed[0])
