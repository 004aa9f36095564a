"""Saved posteriors as the service's priors, on the virtual machine."""

from dataclasses import replace
from pathlib import Path
from statistics import median

import pytest
from typer.testing import CliRunner

from benchmarks.virtual import Run
from daemon.assets.tools.priors import starting_model
from daemon.cli import app
from daemon.core.force_messages import Coefficients
from daemon.core.messages import Wear
from daemon.core.tool import ToolConfig
from drivers.errors import InputError
from simulators.machine import SCENARIOS, Pass, Scenario

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def saved(tmp_path):
    def save(study):
        path = tmp_path / f"{study.stem}.json"
        CliRunner().invoke(app, ["fit", str(study), "--save", str(path)], catch_exceptions=False)
        return path

    return save


@pytest.mark.parametrize("rpm", [5000, 8000])
@pytest.mark.long
def test_a_life_study_sets_the_remaining_life_at_any_speed(saved, write, rpm):
    """Lives of exactly 2e8 / V³ minutes at 0.3 mm a revolution, and inversely with the feed."""
    rows = "".join(
        f"{speed},{feed},{2e8 / speed**3 * 0.3 / feed}\n" for speed in (180, 320) for feed in (0.2, 0.5)
    )
    write("lives.csv", "speed_m_min,feed_mm_rev,life_min\n" + rows)
    study = write("lives.toml", 'model = "extended_taylor"\ndata = "lives.csv"\nnoise.lognormal = 0.05')
    run = Run(
        Scenario(passes=[Pass(spindle_rpm=rpm, feed_mm_min=0.3 * rpm, length_mm=60)]),
        calibrations=[saved(study)],
    )
    left_s = run.of(Wear)[-1].rul_s
    assert left_s.p50 == pytest.approx(60 * 2e8 / (3.1416 * 12 * rpm / 1000) ** 3, rel=0.12)
    assert left_s.p95 < 2.5 * left_s.p05


@pytest.mark.long
def test_fitted_coefficients_do_not_hide_wear(saved):
    base = SCENARIOS["high_feed"]
    scenario = replace(base, tools=[replace(base.tools[0], life_s=40, scatter=0)], parts=7)
    plain, run = Run(scenario), Run(scenario, calibrations=[saved(EXAMPLES / "high-feed.toml")])
    first, last = (run.of(Coefficients)[index] for index in (5, -5))
    assert last.kt_eff_n_mm2 > 1.3 * first.kt_eff_n_mm2
    assert median(run.kt_ratios()[-30:]) == pytest.approx(1, abs=0.03)
    assert first.ktc_sd_n_mm2 < plain.of(Coefficients)[5].ktc_sd_n_mm2


@pytest.mark.long
def test_a_power_study_tells_wear_from_power(saved, write):
    """The virtual tool's own power at known wear is the study; a second tool, whose life is overrated, is read."""
    base = SCENARIOS["titanium"]
    scenario = replace(base, tools=[replace(base.tools[0], life_s=100, scatter=0)], parts=6)
    plain = Run(scenario, without=["force"], expected_life_min=3)
    steady = [each for each in plain.messages if getattr(each, "net", 0) and each.phase == "steady"][::12]
    rows = "".join(f"1200,0.32,{each.net},{plain.truth.at(each.run_time_s).vb_um}\n" for each in steady)
    write("power.csv", "spindle_rpm,feed_mm_rev,power_w,vb_um\n" + rows)
    study = write("power.toml", 'model = "power"\ndata = "power.csv"')
    run = Run(scenario, seed=1, without=["force"], expected_life_min=3, calibrations=[saved(study)])
    before, after = (each.of(Wear)[-1] for each in (plain, run))
    assert after.vb_um.p05 < run.truth.at(after.run_time_s).vb_um < after.vb_um.p95
    assert after.vb_um.p95 / after.vb_um.p05 < 0.8 * before.vb_um.p95 / before.vb_um.p05


@pytest.mark.parametrize("released", [False, True], ids=["saved now", "saved in version 1"])
def test_a_wear_curve_gives_the_expected_life(saved, released):
    path = (
        Path(__file__).parent / "formats/posterior-1.json"
        if released
        else saved(EXAMPLES / "wear-curve.toml")
    )
    model = starting_model(ToolConfig(id="T1", calibrations=[path]))
    assert model.life_s == pytest.approx(22.6 * 60, rel=0.02)  # ln(300 / 60.2) / 0.071


@pytest.mark.parametrize(
    ("names", "cause"),
    [(["merchant"], "can use nothing"), (["taylor-20um", "wear-curve"], "two calibrations")],
)
def test_posteriors_that_cannot_serve_are_refused(saved, names, cause):
    with pytest.raises(InputError, match=cause):
        starting_model(ToolConfig(id="T1", calibrations=[saved(EXAMPLES / f"{name}.toml") for name in names]))
