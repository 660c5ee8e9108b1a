"""Grids: PGLib's case of 6,468 buses, imported and planned in DC, against its case of 1,354."""

from pathlib import Path

from .measure import in_fresh_process, report

GRIDS = Path(__file__).resolve().parents[2] / "shared/data/grids"
CASES = [GRIDS / f"pglib_opf_case{name}.m" for name in ("1354_pegase", "6468_rte")]
WORK = "scenarios.import_scenario('s', {!r}); scheduler.schedule(scenarios.load('s', {{'grid.power_flow': 'dc'}}))"


def main() -> None:
    if not all(case.exists() for case in CASES):
        print("  Skipped: it needs PGLib's cases in ../shared/data/grids, which are not distributed.")
        return
    warm_up = "import pandapower, piqp"  # the same for both, and no part of either's size
    (small_s, _), (large_s, megabytes) = (
        min(in_fresh_process(warm_up, WORK.format(str(case))) for _ in range(3)) for case in CASES
    )
    report(f"6,468 buses ({large_s:.1f} s) over 1,354 ({small_s:.1f} s)", large_s / small_s, "x", high=8)
    report("its peak memory", megabytes, " MB", high=1024)
