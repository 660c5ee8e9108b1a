"""A run's file from day to day: always whole, and no dearer to add to as it grows."""

import errno
import io
import os
import pickle
import random
import shutil
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from datetime import datetime
from itertools import count
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray

from hcng.outputs import open_run
from hcng.outputs.store import files, locks, overlay, twins
from hcng.outputs.store.growing import RunFile
from hcng.outputs.store.writing import Block, Header, solve_row

PATH, TWIN = Path("r.h5"), Path(".r.h5.twin")
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs leases, or /proc")
with_twins = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no twins")


class Days:
    """Made-up days of `small`, in which every number is that of its day."""

    def __init__(self, scenario, plan):
        self.header, self.layout = Header("run", scenario, datetime(2024, 1, 1)), scenario.layout
        self.solve = solve_row(plan, 0)

    def arguments(self, day):
        def hours(places):
            return [{key: np.full(len(self.layout.names[at.table]), day) for key, at in places.items()}] * 24

        block = Block(
            hours(self.layout.realised),
            hours(self.layout.scheduled),
            [dict.fromkeys(self.layout.cost_items, day)] * 24,
            [self.solve | {"hour": day}],
            [{"hour": day, "kind": "pressure", "element": f"node {day}", "limit": day, "value": day}] * 50,
        )
        return self.layout, block, {"level": np.full(3, float(day))}

    def add(self, file, *days, complete=False):
        for day in days:
            file.append(*self.arguments(day), complete=complete)

    def held_by(self, source):
        """How many, once plain h5py has found each of them whole."""
        with ExitStack() as stack:
            file = source if isinstance(source, h5py.File) else stack.enter_context(h5py.File(source))
            days = np.arange(len(file["time"]) // 24)
            assert file["time"][()].tolist() == list(range(24 * len(days)))
            paths = [f"realised/{place.path}" for place in self.layout.realised.values()]
            paths += [f"schedule/{place.path}" for place in self.layout.scheduled.values()]
            for path in (*paths, *(f"costs/{item}" for item in self.layout.cost_items)):
                values = file[path][()]
                assert len(values) == 24 * len(days) and (days.repeat(24) == values.T).all(), path
            assert file["violations/element"].asstr()[()].tolist() == [f"node {day}" for day in days.repeat(50)]
            assert file["schedule/solves/hour"][()].tolist() == days.tolist()
            assert not len(days) or (file["state/level"][()] == days[-1]).all()
            return len(days)


@pytest.fixture(scope="module")
def days(small, small_plan):
    return Days(small, small_plan)


@pytest.fixture
def file(days):
    """With days 0 and 1."""
    with RunFile(PATH) as file:
        file.create(days.header)
        days.add(file, 0, 1)
        yield file


@pytest.fixture
def copies(monkeypatch):
    """Each whole copy of a file, from here on."""
    made, copy = [], shutil.copyfile
    monkeypatch.setattr(files.shutil, "copyfile", lambda *paths: made.append(copy(*paths)))
    return made


def refusing(number):
    def refuse(*_):
        raise OSError(number, os.strerror(number))

    return refuse


@on_linux
def test_no_late_day_reads_or_writes_much_more_than_an_early_one(days, file):
    def moved_bytes():
        return sum(int(line.split()[1]) for line in Path("/proc/self/io").read_text().splitlines()[:2])

    marks = [moved_bytes()]
    for day in range(2, 300):
        days.add(file, day)
        marks.append(moved_bytes())
    daily = np.diff(marks)
    # The index of each dataset's chunks gains a second level on day 65, and its third after ten years.
    assert np.median(daily[-40:]) < 1.1 * np.median(daily[70:110])
    assert daily.max() < 3.5 * np.median(daily[:40])  # when those indexes all split
    assert days.held_by(PATH) == 300


def test_an_unfinished_file_stands_alone_and_a_finished_one_leaves_nothing_beside_it(days, file):
    shutil.copyfile(PATH, "copy.h5")
    with xarray.open_datatree("copy.h5") as tree:
        assert tree["realised/pv/p_mw"].sel(time="2024-01-02T05:00").values.tolist() == [1, 1]
    with RunFile(Path("copy.h5")) as other:
        for each in (file, other):
            days.add(each, 2, 3)
            assert not open_run(each.path).complete
            days.add(each, 4, complete=True)
            assert open_run(each.path).complete and days.held_by(each.path) == 5
        assert sorted(os.listdir()) == ["copy.h5", "r.h5"]


WRITER = """
import os, pickle, sys
from pathlib import Path
import h5py
from hcng.outputs.store.growing import RunFile
arguments = pickle.loads(Path("days.pickle").read_bytes())
for _ in sys.stdin:
    if child := os.fork():  # which spares each victim the imports
        os.waitpid(child, 0)
        print("dead", flush=True)
        continue
    with h5py.File("r.h5") as stored:
        first = len(stored["time"]) // 24
    os.write(1, b"%d\\n" % os.getpid())
    file = RunFile(Path("r.h5"))
    for day in range(first, len(arguments)):
        file.append(*arguments[day], complete=False)
        os.write(1, b"%d\\n" % (day + 1))
    os.read(os.pipe()[0], 1)
"""


@with_twins
def test_kill_9_at_any_instant_loses_no_finished_day(days, file):
    file.close()
    Path("days.pickle").write_bytes(pickle.dumps([days.arguments(day) for day in range(300)]))
    draw, kept = random.Random(0), 2
    with subprocess.Popen([sys.executable, "-c", WRITER], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as parent:
        for _ in range(25):
            os.write(parent.stdin.fileno(), b"\n")
            victim = int(parent.stdout.readline())
            try:
                told = [int(parent.stdout.readline()) for _ in range(draw.randrange(3))]
                time.sleep(draw.uniform(0, 0.02))
            finally:
                os.kill(victim, signal.SIGKILL)
            finished = max([kept, *told, *map(int, iter(parent.stdout.readline, b"dead\n"))])
            kept = days.held_by(PATH)
            assert kept in (finished, finished + 1)
    days.add(file, kept, complete=True)
    assert days.held_by(PATH) == kept + 1 > 20
    assert sorted(os.listdir()) == ["days.pickle", "r.h5"]


def watch_disk(patch, before):
    """Call `before` ahead of each step that changes the disk, and in the middle of each write."""

    class Raw(io.FileIO):
        def write(self, data):
            half = super().write(data[: len(data) // 2])
            before()
            return half + super().write(data[half:])

    def opened(path, mode="r", *more, **options):
        return io.BufferedRandom(Raw(path, mode)) if "+" in mode else plain(path, mode, *more, **options)

    def watched(step):
        return lambda *arguments: before() or step(*arguments)

    plain = open
    patch.setattr(Path, "open", opened)
    patch.setattr(files, "open", opened, raising=False)
    for home, name in ((os, "fsync"), (os, "link"), (os, "rename"), (os, "replace"), (shutil, "copyfile")):
        patch.setattr(home, name, watched(getattr(home, name)))


def test_between_any_two_steps_on_disk_the_file_is_one_version_or_the_next(days, file):
    for day in (2, 3):
        before, seen = PATH.read_bytes(), set()
        with pytest.MonkeyPatch.context() as patch:
            watch_disk(patch, lambda seen=seen: seen.add(PATH.read_bytes()))
            days.add(file, day)
        assert seen == {before}
        assert days.held_by(PATH) == day + 1


@pytest.mark.parametrize("has_links", [True, False])
def test_a_disk_that_fills_at_any_step_leaves_the_last_version_and_nothing_else(monkeypatch, has_links):
    if not has_links:
        monkeypatch.setattr(os, "link", refusing(errno.EPERM))
    versions = [b"first version", b"FIRST vErsion, second", b"first vErsioN, SECOND, third"]
    changes = [
        overlay.Changes(0, [], bytearray(versions[0])),
        overlay.Changes(13, [(0, b"FIRST"), (7, b"E")], bytearray(b", second")),
        overlay.Changes(21, [(0, b"first"), (12, b"N, SECOND")], bytearray(b", third")),
    ]
    for room in count():
        PATH.write_bytes(b"another's")
        steps, pair, expected = count(), twins.Twins(PATH), b"another's"
        with pytest.MonkeyPatch.context() as patch:
            watch_disk(patch, lambda steps=steps, room=room: next(steps) >= room and refusing(errno.ENOSPC)())
            try:
                for each, version in zip(changes, versions, strict=True):
                    pair.commit(each)
                    expected = version
            except OSError as error:
                assert error.errno == errno.ENOSPC
        pair.close()
        assert (PATH.read_bytes(), os.listdir()) == (expected, ["r.h5"])
        if expected == versions[-1]:
            break
    assert room > 12


def test_after_a_full_disk_the_same_day_can_be_stored_again(days, file):
    for day, room in zip(range(2, 12, 2), (0, 1, 7, 40, 80), strict=True):
        steps = count()
        with pytest.MonkeyPatch.context() as patch, pytest.raises(OSError, match="No space"):
            watch_disk(patch, lambda steps=steps, room=room: next(steps) >= room and refusing(errno.ENOSPC)())
            days.add(file, day)
        assert (days.held_by(PATH), os.listdir()) == (day, ["r.h5"])
        days.add(file, day, day + 1)
    assert days.held_by(PATH) == 12


def test_ctrl_c_inside_hdf5_is_a_plain_interrupt(days, file):
    write = overlay.Overlay.write
    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(overlay.Overlay, "write", lambda *given: signal.raise_signal(signal.SIGINT) or write(*given))
        handler = signal.signal(signal.SIGINT, signal.default_int_handler)
        try:
            days.add(file, 2)
        finally:
            assert signal.signal(signal.SIGINT, handler) is signal.default_int_handler
    assert (days.held_by(PATH), os.listdir()) == (2, ["r.h5"])
    days.add(file, 2)
    assert days.held_by(PATH) == 3


@with_twins
@pytest.mark.parametrize(
    ("has_leases", "locking"), [pytest.param(True, False, marks=on_linux), (True, True), (False, True)]
)
def test_a_reader_keeps_its_version_for_days_and_costs_one_copy(days, file, copies, monkeypatch, has_leases, locking):
    if not has_leases:
        monkeypatch.setattr(locks, "_lease", lambda _: None)
    with h5py.File(PATH, locking=locking) as reader:
        days.add(file, *range(2, 8))
        assert days.held_by(reader) == 2
    assert (days.held_by(PATH), len(copies)) == (8, 1)


@with_twins
def test_with_neither_leases_nor_locks_every_day_is_a_copy(days, file, monkeypatch):
    monkeypatch.setattr(locks, "_lease", lambda _: None)
    monkeypatch.setenv("HDF5_USE_FILE_LOCKING", "FALSE")
    with PATH.open("rb") as stream, h5py.File(stream) as reader:
        days.add(file, 2, 3, 4)
        assert days.held_by(reader) == 2
    assert days.held_by(PATH) == 5


@on_linux
def test_a_program_that_opens_the_twin_meanwhile_waits_and_does_not_end_the_writer():
    TWIN.write_bytes(b"old")
    with TWIN.open("r+b", buffering=0) as stream, locks.sole_use(stream.fileno()) as is_alone:
        assert is_alone
        with pytest.raises(BlockingIOError):
            os.open(TWIN, os.O_RDONLY | os.O_NONBLOCK)


@pytest.mark.parametrize("lack", ["hard links", "twins"])
def test_a_system_without_twins_stores_the_same(days, monkeypatch, lack):
    if lack == "twins":
        monkeypatch.setattr(twins, "_HAS_TWINS", False)
    else:
        monkeypatch.setattr(os, "link", refusing(errno.EPERM))
    with RunFile(PATH) as file:
        file.create(days.header)
        days.add(file, 0, 1, 2)
        file.resume()
        days.add(file, 3)
        assert (days.held_by(PATH), os.listdir()) == (4, ["r.h5"])


@with_twins
@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_the_file_behind_a_link_is_left_alone(days, file, link):
    file.close()
    PATH.rename("kept.h5")
    link("kept.h5", PATH)
    days.add(file, 2, 3, 4, 5)
    assert (days.held_by("kept.h5"), days.held_by(PATH)) == (2, 6)


@with_twins
@pytest.mark.parametrize("harm", [Path.unlink, lambda twin: twin.write_bytes(b"rubbish")])
def test_a_twin_that_is_deleted_or_spoilt_in_a_run_is_made_anew(days, file, copies, harm):
    harm(TWIN)
    days.add(file, 2, 3, 4)
    assert (days.held_by(PATH), len(copies)) == (5, 1)


@with_twins
@pytest.mark.parametrize("left", ["rubbish", "the file itself", "a later version"])
def test_what_a_crash_left_is_never_used(days, file, copies, left):
    earlier = PATH.read_bytes()
    days.add(file, 2)
    file.close()
    later = PATH.read_bytes()
    PATH.write_bytes(earlier)  # as from a backup
    for hidden in (TWIN, files.draft_of(PATH)):
        if left == "the file itself":
            os.link(PATH, hidden)
        else:
            hidden.write_bytes(later if left == "a later version" else b"rubbish")
    file.resume()
    assert (days.held_by(PATH), len(copies)) == (2, 1)
    days.add(file, 2, 3, 4)
    assert (days.held_by(PATH), len(copies)) == (5, 1)


def test_a_new_file_under_the_name_clears_what_a_crash_left():
    TWIN.write_bytes(b"of a file that was deleted")
    with files.replacing(PATH, keep=False):
        pass
    assert os.listdir() == ["r.h5"]


def test_a_note_added_during_a_run_is_kept(days, file):
    with h5py.File(PATH, "r+") as theirs:
        theirs["note"] = np.arange(1000)
    days.add(file, 2, 3, 4)
    with h5py.File(PATH) as stored:
        assert days.held_by(stored) == 5 and stored["note"][()].tolist() == list(range(1000))


def test_a_file_that_is_moved_away_stops_the_run_and_stays_whole(days, file):
    PATH.rename("moved.h5")
    with pytest.raises(FileNotFoundError):
        days.add(file, 2)
    file.close()
    assert (days.held_by("moved.h5"), os.listdir()) == (2, ["moved.h5"])


def test_a_repacked_file_goes_on_and_stays_readable(days, file):
    file.close()
    with h5py.File(PATH) as old, h5py.File("packed.h5", "w", libver="latest") as new:

        def repack(name, item):
            if isinstance(item, h5py.Dataset):
                growth = {"maxshape": item.maxshape, "chunks": item.chunks, "compression": "gzip"}
                new.create_dataset(name, data=item[()], dtype=item.dtype, **growth if item.chunks else {})

        old.visititems(repack)
    os.replace("packed.h5", PATH)
    for day in (2, 3, 4):
        days.add(file, day)
        assert days.held_by(PATH) == day + 1
