"""Sizes: a day's DC dispatch on PGLib's grids of 14 to 6,468 buses, in hcng and in PyPSA, drawn in build/sizes.png."""

import subprocess
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from .peers import dispatch

CASES = ("14_ieee", "30_ieee", "57_ieee", "118_ieee", "300_ieee", "1354_pegase", "6468_rte")
PICTURE = Path(__file__).resolve().parents[1] / "build/sizes.png"
LIMIT_S = 300  # for each of PyPSA's two methods
OURS, THEIRS = "#0072b2", "#b35900"


def draw(ours_s: dict[int, float], theirs_s: dict[int, float], peer: str) -> None:
    """Times by the number of buses."""
    figure = Figure(figsize=(6.4, 3.8), dpi=110, layout="constrained")
    axes = figure.subplots()
    for label, times_s, colour, rise_pt in (("hcng", ours_s, OURS, -13), (peer, theirs_s, THEIRS, 7)):
        axes.loglog(list(times_s), list(times_s.values()), "o-", color=colour, markersize=4)
        text = {"textcoords": "offset points", "color": colour}
        for point in times_s.items():
            figures = f"{float(f'{point[1]:.2g}'):g}"
            axes.annotate(figures, point, (-rise_pt / 2, rise_pt), ha="center", size=8, **text)
        axes.annotate(label, max(times_s.items()), (9, 0), va="center", weight="bold", **text)
    for buses in ours_s.keys() - theirs_s.keys():
        axes.plot(buses, LIMIT_S, "^", color=THEIRS, fillstyle="none")
        axes.annotate(
            f"stopped at {LIMIT_S} s", (buses, LIMIT_S), (9, 0), textcoords="offset points", va="center", color=THEIRS
        )
    axes.set_xticks(list(ours_s), [f"{buses:,}" for buses in ours_s])
    axes.yaxis.set_major_formatter("{x:g}")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_minor_locator(NullLocator())
    axes.set(xlabel="Buses", ylabel="Seconds")
    axes.set_title("A day's DC dispatch of the PGLib grids", loc="left")
    axes.margins(y=0.1)
    axes.grid(axis="y", color="0.9")
    axes.spines[["top", "right"]].set_visible(False)
    PICTURE.parent.mkdir(exist_ok=True)
    figure.savefig(PICTURE)


def main() -> None:
    if not all(dispatch.case_file(name).exists() for name in CASES):
        print("  Skipped: it needs PGLib's cases in ../shared/data/grids, which are not distributed.")
        return
    ours_s, theirs_s, peer = {}, {}, "PyPSA"
    for name in CASES:
        file, buses = dispatch.case_file(name), int(name.split("_")[0])
        ours_s[buses], plan = dispatch.our_day(file, 3 if buses < 1000 else 1)
        try:
            theirs = dispatch.their_day(file, 3 if buses < 1000 else 1, LIMIT_S)
        except subprocess.TimeoutExpired:
            print(
                f"  {buses:,} buses: hcng {ours_s[buses]:.3g} s. PyPSA is stopped at {LIMIT_S} s, so no cost is checked"
            )
            continue
        dispatch.compare(f"{buses:,} buses", ours_s[buses], plan, theirs)
        theirs_s[buses], peer = theirs["seconds"], f"PyPSA {theirs['version']}"
    draw(ours_s, theirs_s, peer)
