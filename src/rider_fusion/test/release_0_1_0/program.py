"""A lab's script, written against version 0.1.0. It must keep running as it is, so never edit it.

It runs in a folder that holds that version's `bag`, `result` and `rig.yaml`.
"""

import runpy
import sys
from pathlib import Path

import numpy as np

from rider_fusion import api


def command(line):
    sys.argv = ["rider-fusion", *line.split()]
    try:
        runpy.run_module("rider_fusion", run_name="__main__")
    except SystemExit as end:
        return end.code
    return 0


assert command("init --height 1.8 --mass 75 --saddle-height 0.75 --reach 0.6 --drop 0.04 --no-camera --out mine") == 0
assert (
    command("simulate --out ride --seconds 7 --seed 2 --course trainer --setup exact --camera none --moving-start") == 0
)
assert command("process bag --rig bag/rig.yaml --out old_ride --method force-inertial --jobs 1") == 0
assert command("process bag --out old_ride") == 2
assert command("report result --out page --title Before --start 1 --end 6.5") == 0
assert command("export result --format mot --out opensim --good-only") == 0
assert Path("page/report.html").is_file() and Path("page/fit.csv").is_file() and list(Path("opensim").glob("*.mot"))

result = api.process("ride/bag", "ride/rig.yaml", "new", method="fused", smooth=True, progress=False)
assert isinstance(result, api.Result) and result.folder == Path("new") and result.run["options"]["smooth"] is True
assert command("compare new ride/truth.csv --start 3 --offset 0") == 0

for one in (result, api.load_result("result")):
    settled = one.between(start_s=3, end_s=6.5)
    good = settled.good("left_leg", "right_leg")
    knee_deg = settled.pose["left_knee_deg"][good]
    assert good.mean() > 0.5 and 10 < knee_deg.min() < 70 < 90 < knee_deg.max() < 140
    assert settled.joint_m("left_knee").shape == (len(settled.elapsed_s), 3)
    assert np.nanmean(one.seat["seat_force_z_n"]) < -100 and isinstance(one.dots, dict)

    cycles_deg = api.crank_cycles(one, "right_knee_deg", crank_deg=range(0, 360, 10))
    assert cycles_deg.shape[1] == 36 and 12 <= cycles_deg.mean(axis=0).argmin() <= 20

    table = api.fit_table(one)
    value = table["knee_flexion_bdc", "left"]
    assert isinstance(table, api.FitTable) and isinstance(table.notes, list | tuple) and "Knee" in str(table)
    assert (value.unit, value.measure, value.side) == ("deg", "knee_flexion_bdc", "left") and value in table.values
    assert 10 < value.mean < 70 and value.sd < 5 and value.filter_sd > 0 and value.strokes >= 2 and value.definition

    for kind in ("trc", "c3d"):
        assert api.export(settled, kind, out=None, good_only=False, force=True).suffix == f".{kind}"

assert api.write_report(result, title="After", force=True).name == "report.html"
comparison = api.compare(result, "ride/truth.csv", offset_s=0.0, search_s=None, markers=None, start_s=3)
knee = comparison.errors["left_knee"]
assert isinstance(comparison, api.Comparison) and comparison.mean_rms_deg < 12 and comparison.coverage > 0.9
assert abs(knee.bias_deg) <= knee.rms_deg <= knee.peak_deg and knee.sd_deg > 0 and 0 <= knee.within_2sd <= 1
assert knee.samples > 300 and comparison.offset_s == 0 and isinstance(comparison.notes, list | tuple)

try:
    api.process("bag", None, "new")
except api.InputError as error:
    assert isinstance(error, ValueError) and "new" in str(error)
    print("The program ran to its end.")
