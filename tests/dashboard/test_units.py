"""A degrading twin through the service, to the machine's page and back."""

import pytest
from playwright.sync_api import expect

from benchmarks.rig import find_free_port, listens, wait_until
from tests.dashboard.pages import press

pytestmark = [pytest.mark.long, pytest.mark.alone]


def test_a_worn_pump_is_shown_and_repaired(page, flankwatch, start, write, tmp_path):
    write("other.toml", "parameters.switch_off_bar = 100")
    files = "a.csv", "--labels", "b.csv"
    flankwatch("unit", "simulate", *files, "--repeats", 1, "--parameters", "other.toml", cwd=tmp_path)
    flankwatch("unit", "learn", *files, "--out", "m.json", cwd=tmp_path)
    port, name = find_free_port(), "<b>oil/1"
    text = f"""
        machine.id = "mill"
        units."{name}" = {{ model = "m.json", cycle = "cycle", warn_life_h = 0 }}
        sources.twin = {{ driver = "hydraulic_twin", speed = 1500, life_h.pump = 5, parameters.switch_off_bar = 100 }}
    """
    start("flankwatch", "run", write("m.toml", text), "--port", port, "--mqtt-port", find_free_port())
    wait_until(lambda: listens(port), "the dashboard")
    page.goto(f"http://127.0.0.1:{port}/#machine=mill")
    expect(page.locator("#open-alerts")).to_contain_text(f"The pump of {name} is at", timeout=120_000)
    pump, switch = (page.locator("#units .component", has_text=each).first for each in ("pump", "switch"))
    expect(pump).to_contain_text("left")
    expect(switch).to_contain_text("100% health")
    page.screenshot(path=tmp_path / "units.png", full_page=True)
    pump.get_by_role("button").click()
    press(page, "Yes, it is repaired")
    expect(page.locator("#units")).to_contain_text("pump repaired, from dashboard")
    press(page, "Undo", "#units")
    press(page, "Yes, withdraw it")
    expect(page.locator("#units")).not_to_contain_text("pump repaired")
