"""The hydraulic twin against balances and closed forms."""

import numpy as np
import pytest

from simulators.hydraulic.twin import HEAVY, SENSORS, Parameters, Twin, valve_delay_s


def test_the_switch_the_leak_and_the_cooler():
    twin = Twin(Parameters(), 3, np.random.default_rng(0))
    health = np.array([[1, 0, 1], [1, 1, 0], [1, 1, 1.0]])
    sound, leaking, offset = (
        dict(zip(SENSORS, each, strict=True)) for each in twin.cycle([HEAVY] * 9, health)
    )
    assert np.quantile(sound["pressure_bar"], (0.01, 0.99)) == pytest.approx((85, 95), abs=0.7)
    assert sound["pressure_bar"].mean() - offset["pressure_bar"].mean() == pytest.approx(2.5, abs=0.3)
    # Whatever leaks, the pump delivers what is drawn.
    for unit in (sound, leaking):
        assert unit["pump_flow_l_min"].mean() == pytest.approx(0.4 + 60 * 0.1 / 315, rel=0.04)
    # With the pump off, the leak drains the hose exponentially.
    hose_bar = leaking["pump_pressure_bar"][-315:-15]
    falls = (hose_bar[1:] / hose_bar[:-1])[(hose_bar[:-1] < 80) & (np.diff(hose_bar) < 0)]
    assert -np.log(np.median(falls)) == pytest.approx(0.033 * (4.9 * 1450 / 6e4) / 95 / 1e-3, rel=0.1)
    heat_w = 5000 * 300 / 315 + sound["pump_power_w"].mean()
    assert sound["cooler_w"][-315:].mean() == pytest.approx(heat_w, rel=0.02)


def test_a_long_stroke_is_late_by_the_lag_of_a_second_order_valve():
    natural_hz = np.array([29.8, 21.2])
    assert valve_delay_s(natural_hz, 0.9, np.full(2, 0.2)) - 0.2 == pytest.approx(
        2 * 0.9 / (2 * np.pi * natural_hz), rel=1e-3
    )
