import io
import random

import pytest

from hcng.outputs.store.overlay import Overlay


@pytest.mark.parametrize("seed", range(10))
def test_an_overlay_reads_as_a_file_would_and_its_changes_bring_both_versions_forward(seed):
    draw, expected = random.Random(seed), bytearray()
    overlay, twin, lacking = Overlay(0), io.BytesIO(), None
    for _ in range(30):
        for _ in range(20):
            position, size, chance = 4 * draw.randrange(30), draw.choice((1, 4, 9, 40)), draw.random()
            overlay.seek(position)
            if chance < 0.5:
                overlay.write(data := draw.randbytes(size))
                expected = expected.ljust(position, b"\0")
                expected[position : position + size] = data
            elif chance < 0.55:
                overlay.truncate(position)
                expected = expected[:position].ljust(position, b"\0")
            else:
                assert overlay.read(size) == expected[position : position + size].ljust(size, b"\0")
            assert overlay.seek(0, io.SEEK_END) == len(expected)
        changes = overlay.take_changes()
        for each in (lacking.before(changes), changes) if lacking else (changes,):
            missing = max(each.size - len(twin.getvalue()), 0)
            twin.seek(0, io.SEEK_END)
            twin.write(bytes(missing))  # unlike a file, BytesIO is not lengthened by truncate
            each.apply(twin)
        assert twin.getvalue() == expected
        overlay.below, twin, lacking = twin, overlay.below, changes
