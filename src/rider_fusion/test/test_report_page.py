import shutil
from dataclasses import replace

import numpy as np
import pytest

from ekf_pose.calibration import Estimate
from rider_fusion.cli import main
from rider_fusion.report import write_report
from rider_fusion.report.quality import findings
from rider_model.errors import Level, Notice
from rider_model.pose import Health

MARKUP = '</script></title><img src=x onerror="window.ran=1"> $title &amp; `<b>`'
STILL_DEG = ((0, 40), (90, 89), (0, 40))
INK = """canvas => {
    const pixels = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data;
    let [orange, blue] = [0, 0];
    for (let i = 0; i < pixels.length; i += 4) {
        orange += pixels[i] > pixels[i + 2] + 80;
        blue += pixels[i + 2] > pixels[i] + 80;
    }
    return [orange, blue];
}"""


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        pytest.skip("Chromium is not installed")
    with playwright.sync_playwright() as driver:
        launched = driver.chromium.launch(executable_path=program, args=["--host-resolver-rules=MAP * ~NOTFOUND"])
        yield launched.new_context(offline=True, viewport={"width": 1280, "height": 800})
        launched.close()


@pytest.fixture
def open_page(browser):
    """Afterwards, it checks that the page reported no error and asked for nothing but itself."""
    page, errors, requests = browser.new_page(), [], []
    page.set_default_timeout(120_000)
    page.on("pageerror", lambda error: errors.append(error.message))
    page.on("console", lambda message: errors.append(message.text) if message.type == "error" else None)
    page.on("request", lambda request: requests.append(request.url))

    def visit(path):
        page.goto(path.as_uri())
        page.wait_for_selector("#waiting", state="hidden")
        return page

    yield visit
    assert (errors, requests) == ([], [page.url])
    page.close()


def drawn(page):
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
    return page.locator("#viewer").evaluate("canvas => canvas.toDataURL()")


def test_the_page_plays_scrubs_and_shows_the_result_s_values(steady, tmp_path, open_page):
    page = open_page(write_report(steady, tmp_path))
    assert page.locator("section:visible").count() == 7
    for canvas in ("#viewer", "#angles canvas", "#cycles canvas"):
        assert min(page.locator(canvas).first.evaluate(INK)) > 300
    assert page.locator("#fit tbody tr").first.inner_text().split()[4:12:4] == ["37.0", "40.0"]
    assert "30.0 ± 0.0 mm forward" in page.inner_text("#pressure")

    before = drawn(page)
    page.locator("#scrub").fill("2.37")
    side_on = drawn(page)
    assert side_on != before
    value, _, band = page.locator("#angles figcaption span").first.inner_text().split()[1:]
    assert (float(value), band) == (pytest.approx(steady.pose["left_knee_deg"][237], abs=0.08), "3.0")
    unpacked = page.evaluate("Array.from(report.series.columns.right_ankle_z_m)")
    np.testing.assert_allclose(unpacked, steady.pose["right_ankle_z_m"], atol=0.00051)

    page.get_by_role("button", name="Front").click()
    assert drawn(page) != side_on
    page.get_by_role("button", name="Trunk").click()
    drawn(page)
    assert page.locator("#angles figcaption span").first.inner_text() == "40.0 ± 3.0"

    page.locator("#scrub").fill("11.7")
    page.click("#play")
    page.locator("#clock", has_text="11.99 s").wait_for()
    assert page.inner_text("#play") == "Play"


def test_users_text_stays_text_and_the_unobserved_is_left_out(formula, tmp_path, open_page):
    poses = [replace(formula.trunk_only(pose), speed_m_s=np.nan, crank_rad=np.nan) for pose in formula.poses(3)]
    options = {"bag": "<i>bag", "method": MARKUP}
    notices, calibration = [Notice(Level.ERROR, MARKUP, MARKUP)], [Estimate(MARKUP, 0, 9, 1, 1, MARKUP, False)]
    result = formula.write(tmp_path / "r", poses[:100] + poses[200:], notices, calibration, options, loads=False)
    page = open_page(write_report(result, title=MARKUP))
    assert page.title() == page.inner_text("h1") == MARKUP
    assert page.inner_text(".bag") == "<i>bag"
    assert page.locator("img, i, code b").count() == 0
    assert page.evaluate("window.ran") is None
    assert page.locator("#groups button").all_inner_texts() == ["Trunk"]
    assert not page.is_visible("#loads") and not page.is_visible("#cycles")
    assert "Speed" not in page.inner_text("#bicycle")
    assert "NaN" not in page.inner_text("body")
    page.set_viewport_size({"width": 390, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_each_position_has_its_table_and_its_spell_seeks(formula, minute, tmp_path, open_page):
    drops = formula.grip(-0.04, 0, -0.12) | {"left_knee_deg": 5}
    result = formula.holding(minute, (10, 20, drops), (30, 35, {"standing": 1}))
    result.pose["power_w"] = 120 + 2 * result.elapsed_s
    page = open_page(write_report(result, tmp_path))
    assert page.locator(".spells button").all_inner_texts() == ["hoods"] * 3 + ["drops", "standing"]
    assert "37.0" in page.locator(".defined:visible tbody tr").first.inner_text()
    page.locator("#fit").get_by_role("button", name="drops").click()
    assert "42.0" in page.locator(".defined:visible tbody tr").first.inner_text()
    assert page.inner_text("#cycles h2").endswith("drops")
    page.locator(".spells").get_by_role("button", name="standing").click()
    page.locator("#clock", has_text="32.").wait_for()
    assert "150 to 200 W" in page.inner_text("#fit") and "Power" in page.inner_text("#effort")
    page.emulate_media(media="print")
    assert page.locator(".defined:visible").count() == 3


def test_rides_are_laid_over_each_other(formula, steady, tmp_path, open_page):
    raised = formula.holding(steady, (0, 12, {"left_knee_deg": -4, "left_knee_x_m": -0.05}))
    page = open_page(write_report({"before": steady, MARKUP: raised}, tmp_path))
    for canvas in ("#viewer", "#cycles canvas"):
        assert min(page.locator(canvas).first.evaluate(INK)) > 100
    assert [text.split()[1] for text in page.locator("#changes mark").all_inner_texts()][:3] == ["-4.0"] * 3
    before = drawn(page)
    page.locator("#scrub").fill("90")
    assert drawn(page) != before
    assert MARKUP in page.inner_text("h1")
    assert page.locator("img, i, code b").count() == 0
    page.set_viewport_size({"width": 390, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_one_leg_on_a_trainer_has_a_report(formula, tmp_path, open_page):
    rig = replace(formula.rig, imus={"right_thigh": formula.rig.imus["right_thigh"]}, encoders=None, camera=None)
    result = formula.write(tmp_path / "r", map(formula.one_leg, formula.poses(4)), loads=False, rig=rig)
    page = open_page(write_report(result))
    assert "on a trainer" in page.inner_text("header")
    assert "come from the legs" in page.inner_text("#quality")
    assert page.locator("#fit tbody tr").first.inner_text().split()[4:7] == ["not", "observed", "40.0"]
    assert "Thigh swing" in page.inner_text("#fit")
    assert page.locator("#viewer").evaluate(INK)[0] > 300


def test_an_hour_of_noise_is_under_20_mb(steady, tmp_path):
    """Noise is the hardest thing to pack. The columns share their memory, which deflate's short window cannot see."""
    time_s = np.arange(360_001) / 100
    noise = np.random.default_rng(0).uniform(0, 100, len(time_s))
    fixed = {"time": time_s, "crank_deg": 480 * time_s % 360, "standing": 0 * time_s}
    fixed |= dict.fromkeys((name for name in steady.pose if name.endswith("_health")), 0 * time_s + Health.GOOD)
    pose, seat = (dict.fromkeys(table, noise) | fixed for table in (steady.pose, steady.seat))
    path = write_report(replace(steady, pose=pose, seat=seat, elapsed_s=time_s, seat_elapsed_s=time_s), tmp_path)
    assert 5e6 < path.stat().st_size < 20e6


def test_a_sound_ride_has_no_findings(steady):
    assert findings(steady) == []


def test_each_fault_is_put_in_words_with_what_to_try(formula, tmp_path):
    poses = [replace(pose, covariance_rad2=np.diag([0.0, 0.01] + [0.0] * 23)) for pose in formula.poses(6)]
    poses[100:200] = [formula.with_health(pose, "left_arm", Health.DEGRADED) for pose in poses[100:200]]
    poses[500:] = [replace(pose, standing=True) for pose in poses[500:]]
    calibration = [
        Estimate("rider.thigh", 0.4, 0.45, 0.002, 0.01, "m", True),
        # At a pitch of 90 deg, the same turn of roll and yaw is no turn at all.
        *(Estimate(f"imus.pelvis.rpy_deg[{i}]", *deg, 1, 5, "deg", True) for i, deg in enumerate(STILL_DEG)),
        *(Estimate(f"camera.xyz[{axis}]", 1, 1, 0.01, 0.01, "m", False) for axis in range(3)),
    ]
    result = formula.write(tmp_path / "r", poses[:300] + poses[350:], calibration=calibration, dots=["trunk"])
    found = findings(result)
    for words in (
        "missing for 0.5 s in 1 gap",
        "left arm 1.0 s (first at 1.0 s)",
        "left knee 5.7°",
        "right forearm 0%",
        "allows: rider.thigh by +0.05 m.",
        "out of the saddle for 1.0 s",
        "did not reveal camera.xyz",
    ):
        (finding,) = (finding for finding in found if words in finding.text)
        assert finding.advice
    assert len(found) == 7


def test_the_command_prints_the_fit_and_keeps_an_earlier_report(steady_copy, capsys):
    assert main(["report", str(steady_copy)]) == main(["report", str(steady_copy)]) == 0
    assert "Angle between thigh and shank" in capsys.readouterr().out
    whole = (steady_copy / "fit.csv").read_bytes()
    assert main(["report", str(steady_copy), "--end", "5"]) == 2
    assert (steady_copy / "fit.csv").read_bytes() == whole
    assert main(["report", str(steady_copy), "--end", "5", "--out", str(steady_copy / "start")]) == 0
    assert "0.0 to 5.0 s" in (steady_copy / "start/report.html").read_text(encoding="utf-8")
