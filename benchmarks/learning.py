"""Learning: a year of small on measured PV, under the `learning` fit against the `fixed` one."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from .measure import in_fresh_process, report

PV = Path(__file__).resolve().parents[2] / "shared/data/pv"
FILES = {"pv": str(PV / "belgium-2024.csv"), "pv_history": str(PV / "belgium-2023.csv")}
KEYS = ("realised_cost", "days_violated", "days_outside_band", "days_relaxed", "curtailed_share")
WORK = (
    "found = sim.run('small', days=366, overrides=['uncertainty.fit={fit}'], **{files}).summary\n"
    "print('  {fit}:', *('%s %.6g' % (key, found[key]) for key in {keys}), file=sys.stderr)"
)


def main() -> None:
    if not PV.exists():
        print("  Skipped: it needs Elia's series in ../shared/data/pv, which are not distributed.")
        return
    work = [WORK.format(fit=fit, files=FILES, keys=KEYS) for fit in ("learning", "fixed")]
    with ThreadPoolExecutor(2) as threads:  # side by side, so that the machine's drift strikes both alike
        (learning_s, _), (fixed_s, _) = threads.map(lambda each: in_fresh_process("", each), work)
    report(
        f"a year with learning ({learning_s:.0f} s) over fixed ({fixed_s:.0f} s)", learning_s / fixed_s, "x", high=1.2
    )
