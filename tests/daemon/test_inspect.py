"""`flankwatch inspect`."""

import numpy as np
import pytest

from estimators.fundamental import weigh_fundamental


def test_a_real_slot_cut_at_6000_rpm(flankwatch, real_data):
    shown = flankwatch("inspect", real_data / "recordings/dynoware-slot/6-n6000f900ap3ae25.csv").stdout
    assert all(text in shown for text in ("DynoWare", "10000 Hz", "1.0001 s", "(6000 rpm)", "Fz       N"))


def test_gaps_are_listed(flankwatch, write):
    times_s = [*range(50), *range(80, 100), *range(10, 30)]
    path = write("run.csv", "time [ms];Fx [kN]\n" + "".join(f"{each};1,5\n" for each in times_s))
    shown = flankwatch("inspect", path).stdout
    assert "2: at 0.05 s for 0.03 s, at 0.1 s\n" in shown
    assert "N     1500 to 1500" in shown


@pytest.mark.parametrize("seed", range(20))
def test_the_spindle_is_found_under_its_teeth(seed):
    rng = np.random.default_rng(seed)
    spindle_hz, teeth = rng.uniform(10, 200), rng.integers(2, 7)
    angles = 2 * np.pi * spindle_hz * np.arange(40_000) / 20_000
    force = np.maximum(np.sin(teeth * angles), 0) * (1 + 0.2 * np.cos(angles + 1))
    found, _ = weigh_fundamental(force + rng.normal(0, 0.05, (1, 40_000)), 20_000)
    assert found == (pytest.approx(spindle_hz, rel=1e-3), teeth)
    assert weigh_fundamental(rng.normal(0, 1, (1, 40_000)), 20_000) is None


def test_chatter_hardly_ever_gives_a_sure_wrong_speed():
    rng, times_s, sure = np.random.default_rng(0), np.arange(16_000) / 8000, 0
    for _ in range(200):
        teeth_hz, chatter_hz = rng.uniform(100, 600), rng.uniform(300, 2000)
        lines = {teeth_hz: 1, 2 * teeth_hz: 0.3, chatter_hz: rng.uniform(0.3, 3), chatter_hz + teeth_hz: 0.4}
        signal = sum(size * np.sin(2 * np.pi * hz * times_s) for hz, size in lines.items())
        found, is_sure = weigh_fundamental(signal + rng.normal(0, 0.05, (1, 16_000)), 8000)
        sure += is_sure and found.frequency_hz != pytest.approx(teeth_hz, rel=0.01)
    assert sure <= 2  # chatter that falls on a half or a third of the teeth's orders looks just like run-out
