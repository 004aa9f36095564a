"""Pockets and adaptive paths through the pipeline, with no radial depth stated, against the virtual machine."""

import json
import re
from dataclasses import replace
from statistics import median

import numpy as np
import pytest

from benchmarks.alarms import healthy_run
from benchmarks.engagement import POSITIONS, healthy_life, played, score, variants, with_tool
from benchmarks.speed.cuts import Forces
from benchmarks.virtual import MILLS, Harness, Run, random_cut
from daemon.analyzers.analyzer import Setup
from daemon.analyzers.engagement import FACT, IdentifiedCoefficients
from daemon.cli.demo_shop import config_for
from daemon.config import Config
from daemon.core.force_messages import Coefficients
from daemon.core.messages import Alert, Notice
from daemon.core.records import FactsSet
from simulators.machine import (
    ADAPTIVE,
    POCKET,
    Breakage,
    Chipping,
    Pass,
    Program,
    Scenario,
    adaptive,
    pocket,
)

PATHS = {"pocket": POCKET, "adaptive": ADAPTIVE}
SMALL = with_tool(replace(POCKET, program=Program("P", (pocket(layers=1),))), life_s=1e9)


def forces_alone(scenario, axes=None, **cut):
    """The dynamometer of a straight cut, with no control. Speed, feed and axial depth are stated."""
    stated = {
        name: getattr(scenario.passes[0], name) for name in ("spindle_rpm", "feed_mm_min", "axial_depth_mm")
    }
    settings = config_for(scenario).model_dump(exclude={"power"}) | {"cut": stated | cut}
    harness, forces = (
        Harness(Config.model_validate(settings | ({"force": axes} if axes else {}))),
        Forces(scenario),
    )
    harness.play(forces.stream, forces.blocks(4096))
    return harness


def check_targets(run):
    found = score(run, 10.0)
    assert found.coverage >= 0.7
    assert found.ramp_coverage < 0.02
    assert found.depth_error < 0.05
    assert found.indicator_range < 0.03
    assert min(found.depths_within_2_sd, found.directions_within_2_sd) > 0.85
    assert not run.of(Notice)
    assert not run.of(Alert)


def test_a_pocket_meets_the_targets_at_any_block_size():
    first, other = (played(SMALL, block_size=size) for size in (4096, 331))
    check_targets(first)
    ours, theirs = (
        [json.loads(each.model_dump_json(exclude={"time"})) for each in run.of(Coefficients)]
        for run in (first, other)
    )
    assert len(ours) == len(theirs)
    for name in ("run_time_s", "radial_depth_mm", "kt_eff_n_mm2", "k_ref_n_mm2", "travel_mm"):
        assert [each[name] for each in ours] == [each[name] for each in theirs]
    assert {name for row in first.edges["T1"].record.rows for name in row.indicators} >= {"k_ref_n_mm2"}


@pytest.mark.long
@pytest.mark.parametrize("has_positions", [True, False])
@pytest.mark.parametrize("tool", variants(POCKET))
@pytest.mark.parametrize("path", PATHS)
def test_the_targets_hold_sharp_and_worn(path, tool, has_positions):
    scenario = variants(PATHS[path])[tool]
    check_targets(played(scenario if has_positions else scenario.without(*POSITIONS), seed=5))


@pytest.mark.parametrize("shape", MILLS)
def test_every_mill_shape_gives_its_depth(shape):
    scenario = random_cut(np.random.default_rng(11), shape, 0.5 if shape == "micro" else 2.5)
    cut, diameter_mm = scenario.passes[0], scenario.tools[0].diameter_mm
    axes = {"x": "Fx", "y": "Fy", "z": "Fz"} | ({"natural_hz": 5300} if shape == "micro" else {})
    windows = forces_alone(scenario, axes, feed_direction_deg=cut.feed_direction_deg).of(Coefficients)
    # At its depth of 0.4 mm the high-feed edge has a radius of 8.53 mm, so a wall further out is not felt.
    found_mm = min(
        median(each.radial_depth_mm for each in windows), 18.53 if shape == "high_feed" else np.inf
    )
    assert found_mm == pytest.approx(cut.radial_depth_mm, abs=0.05 * diameter_mm)
    assert windows[len(windows) // 2].direction in (cut.direction, None)


def test_the_axial_depth_of_each_layer_comes_from_z():
    scenario = replace(SMALL, program=Program("P", (pocket(layers=2, slot_mm=20, stepovers_mm=(5,)),)))
    run = played(scenario, cut={"stock_top_mm": 0.0})
    assert {each.axial_depth_mm for each in run.of(Coefficients)} == {2.0}
    for z_mm in (-2, -4):
        layer = [each for each in run.of(Coefficients) if round(each.position_mm[2]) == z_mm]
        true = run.truth.over(np.array([each.run_time_s for each in layer]))
        assert np.median([each.kt_eff_n_mm2 for each in layer] / true.kt_eff_n_mm2) == pytest.approx(
            1, abs=0.05
        )


@pytest.mark.parametrize(("stated_mm", "true_mm"), [(3, 11), (6, 4)])
def test_the_notice_of_a_wrong_depth_gives_the_true_one(stated_mm, true_mm):
    cut = Pass(length_mm=120, radial_depth_mm=stated_mm, true_radial_depth_mm=true_mm)
    (notice,) = Run(Scenario(passes=[cut]), without=["power"]).of(Notice)
    assert float(re.search(r"radial depth of ([0-9.]+) mm", notice.message)[1]) == pytest.approx(
        true_mm, abs=0.4
    )
    assert "leave radial_depth_mm out" in notice.message


@pytest.mark.parametrize(
    ("axes", "cut", "code"),
    [
        ({"x": "-Fx", "y": "-Fy"}, {"feed_direction_deg": 0.0}, "feed_direction_misfit"),
        ({"x": "Fy", "y": "Fx"}, {}, "engagement_misfit"),
        ({"x": "Fx"}, {}, "impossible_cut"),
    ],
)
def test_wrong_axes_are_reported(axes, cut, code):
    run = forces_alone(Scenario(passes=[Pass(length_mm=660)]), axes, **cut)
    assert [notice.code for notice in run.of(Notice)] == [code]


def test_breakage_is_no_later_than_with_a_stated_depth():
    scenario = Scenario(passes=[Pass(length_mm=60)], faults=[Breakage(2.0)])
    stated, identified = (forces_alone(scenario, **cut).alarms()[0] for cut in ({"radial_depth_mm": 6}, {}))
    assert stated.kind == identified.kind == "breakage"
    assert 2.0 < identified.run_time_s <= stated.run_time_s + 1e-3


@pytest.mark.long
@pytest.mark.parametrize("has_positions", [True, False])
def test_the_indicator_follows_wear_over_parts_and_its_places_are_stored(has_positions, monkeypatch):
    stored, update = {}, IdentifiedCoefficients.update

    def noting(analyzer, frames, context):
        for result in update(analyzer, frames, context):
            stored.update(result.values if isinstance(result, FactsSet) else {})
            yield result

    monkeypatch.setattr(IdentifiedCoefficients, "update", noting)
    scenario = with_tool(replace(ADAPTIVE, program=Program("A", (adaptive(arcs=10),)), parts=6), life_s=170.0)
    run = Run(scenario if has_positions else scenario.without(*POSITIONS), without=["power"])
    windows = [each for each in run.of(Coefficients) if np.isfinite(each.k_ref_n_mm2)]
    true, chip_mm = (
        run.truth.over(np.array([each.run_time_s for each in windows])),
        windows[0].reference_chip_mm,
    )
    sizes = np.hypot(true.ktc_n_mm2 + true.kte_n_mm / chip_mm, true.krc_n_mm2 + true.kre_n_mm / chip_mm)
    ratios = [each.k_ref_n_mm2 for each in windows] / sizes
    assert sizes[-1] > 1.3 * sizes[0]
    assert np.percentile(ratios, [1, 99]) == pytest.approx(np.median(ratios), rel=0.04)
    assert not run.alarms()

    restarted = IdentifiedCoefficients(Setup(config_for(scenario), facts=json.loads(json.dumps(stored))))
    assert len(stored[FACT + "T1"]["places"]) > 100
    (reset,) = restarted.reset("T1", None)
    assert reset.values == {FACT + "T1": {"reference_chip_mm": chip_mm, "places": []}}


@pytest.mark.long
@pytest.mark.parametrize("path", PATHS)
def test_a_chipped_tooth_is_raised_on_a_path(path):
    run = played(replace(PATHS[path], faults=[Chipping(33.0, 1)]))
    assert [(each.kind, 33 < each.run_time_s < 40) for each in run.alarms()] == [("chipping", True)]


@pytest.mark.long
@pytest.mark.parametrize(("seed", "left_out"), [(9, POSITIONS), (101, ())])
def test_a_tool_that_wears_far_faster_than_stated_raises_no_chipping(seed, left_out):
    scenario = variants(POCKET)["sharp"].without(*left_out)
    assert not healthy_life(scenario, seed).alarms()


@pytest.mark.long
def test_two_teeth_with_a_large_runout_raise_no_chipping():
    assert healthy_run(3007)[1] == []
