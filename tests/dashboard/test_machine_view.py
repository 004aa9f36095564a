"""A machine's page as an operator uses it: the right tool, the evidence, and what outlasts a restart."""

import re
import time
from dataclasses import replace
from pathlib import Path

import pytest
from playwright.sync_api import expect

from benchmarks.rig import find_free_port
from daemon.config.dashboard import DashboardConfig
from daemon.config.outputs import MqttConfig
from daemon.dashboard.plant import Plant
from daemon.dashboard.server import served_dashboard
from simulators.machine import SCENARIOS, Breakage, VirtualMachine
from simulators.recording import write_recording
from tests.dashboard.pages import press, tile, traces

pytestmark = pytest.mark.long


def test_the_card_stays_on_its_tool_and_a_slip_is_questioned(page, voice, mosquitto, serve):
    voice.say("mill", "status", online=True, tool="T1")
    voice.wear("mill", "T1", life_s=100, edge=4, wear_limit_um=300, parts=12)
    voice.wear("mill", "T2", edge=9)
    page.goto((address := serve(mosquitto)) + "#machine=mill")
    expect(page.locator("#figures .tool")).to_have_text("T1")
    voice.say("mill", "status", online=True, tool="T2")
    voice.alert("mill", tool="T2")
    expect(page.locator("#open-alerts")).to_contain_text("BREAKAGE · T2")
    press(page, "Enter measured wear")
    expect(page.locator("#action-text")).to_contain_text(
        "Edge 4 of T1 has cut for 10.0 min and made 12 parts"
    )
    page.get_by_role("textbox").fill("2850")
    page.keyboard.press("Enter")
    expect(page.locator("#action-problem")).to_have_text(
        "2850 µm is far above the limit of 300 µm. Did you mean 285?"
    )
    page.get_by_role("textbox").fill("285")
    press(page, "Record it")
    (command,) = {each["id"]: each for each in voice.commands(1)}.values()
    assert (command["tool"], command["edge"], command["vb_um"], command.get("confirmed")) == (
        "T1",
        4,
        285,
        None,
    )
    voice.say("mill", "replies", retain=False, id=command["id"], ok=True, message="recorded")

    page.locator("#open-alerts").get_by_role("link").click()
    press(page, "T2 is changed")
    page.get_by_role("textbox").first.fill("900")
    press(page, "Yes, it is changed")
    time.sleep(0.7)
    press(page, "Keep 900 µm")
    change = voice.subscriber.wait_for("/commands", lambda command: command["command"] == "tool_changed")
    assert (change["tool"], change["edge"], change["reason"], change["confirmed"]) == (
        "T2",
        9,
        "broken",
        True,
    )
    voice.say("mill", "replies", retain=False, id=change["id"], ok=True, message="changed")
    press(page, "Close")

    press(page, "Follow the spindle")
    expect(page.locator("#figures .tool")).to_have_text("T2")
    expect(page.locator("#measure")).to_be_hidden()
    page.goto(f"{address}#machine=mill&tool=T99")
    expect(page.locator("#figures")).to_contain_text("no tool “T99”")
    expect(page.locator("#measure")).to_be_disabled()


def test_the_evidence_of_wear_is_the_card_of_its_own_tool(page, voice, mosquitto, serve):
    voice.say("mill", "status", online=True, tool="T2")
    for tool in ("T1", "T2"):
        voice.wear("mill", tool)
    page.goto(serve(mosquitto) + "#machine=mill")
    expect(page.locator("#figures .tool")).to_have_text("T2")
    for kind, shown in (("overload", "T2"), ("wear_warning", "T1")):
        voice.alert("mill", kind, "warning", message=f"See {kind}.")
        page.locator(".past-alert", has_text=f"See {kind}.").get_by_role("link").click()
        expect(page.locator("#evidence-text")).to_contain_text(f"See {kind}.")
        expect(page.locator("#figures .tool")).to_have_text(shown)
        assert ("on the page behind" in page.locator("#evidence-text").inner_text()) == (shown == "T1")
        press(page, "Close")
        expect(page.locator("#evidence")).to_be_hidden()


def test_a_broken_tool_shows_no_forecast_and_no_teeth_from_before(page, voice, mosquitto, serve):
    voice.machine("mill", edge=1)
    point = {"cutting_time_s": 900, "p05": 1, "p50": 2, "p95": 3}
    voice.say("mill", "tools/T1/outlook", edge=1, forecast=[point], probabilities=[0.5], rul_s=[9])
    page.goto(serve(mosquitto) + "#machine=mill")
    assert traces(page, "wear")["Forecast"]["y"] == [2]
    voice.say("mill", "coefficients", retain=False, tool="T1", tooth_shares=[0.25] * 4)
    expect(page.locator("#teeth")).to_be_visible()
    voice.alert("mill")
    for strip in ("BREAKAGE · T1", "BROKEN · T1"):
        expect(page.locator("#open-alerts .name")).to_have_text([strip])
        for chart in ("teeth", "life"):
            expect(page.locator(f"#{chart}")).to_be_hidden()
        assert traces(page, "wear")["Forecast"]["y"] == []
        assert "min left" not in page.locator("#machine").inner_text()
        voice.wear("mill", edge=1, state="broken")
        notice = {"code": "a", "message": "Mind this.", "time": "2020-03-04T05:06:00Z"}
        voice.say("mill", "status", online=True, open_alerts=[], notices=[notice])
    expect(page.locator("#health")).to_contain_text(re.compile(r"Since Mar \d, .*: Mind this\."))
    voice.say("mill", "status", online=False)
    expect(page.locator("#tools")).to_have_css("filter", "grayscale(1)")


def test_an_alert_opens_its_evidence_and_outlasts_a_kill(page, rig, serve, flankwatch):
    scenario = replace(SCENARIOS["aluminium"], parts=6, faults=[Breakage(4.0)])
    write_recording(VirtualMachine(scenario), rig.folder / "cut.tdms")
    rig.config.write_text(f"""
        machine.id = "mill"
        store.path = "tools.db"
        mqtt.port = {rig.port}
        dashboard.enabled = false
        force = {{x = "Fx", y = "Fy", z = "Fz"}}
        tools = [{{id = "T1", diameter_mm = 12, teeth = 3, helix_deg = 35, expected_life_min = 5}}]
        sources.dyno = {{driver = "replay", files = ["cut.tdms"]}}
        recording = {{continuous = false, before_alert_s = 2, after_alert_s = 1}}""")
    rig.start_service()
    alert = rig.wait_for("alerts", lambda alert: alert["kind"] == "breakage")
    rig.wait_for("alert_log", lambda log: log["alerts"])
    page.goto(serve(rig.port, port=(port := find_free_port())))  # which has not heard the alert itself
    page.locator("#alarm a").click()
    teeth = traces(page, "teeth-change")
    assert teeth["Before"]["y"] == pytest.approx([33] * 3, abs=4)
    assert teeth["After"]["y"] == pytest.approx([64, 34, 2], abs=6)  # The next tooth takes two chips.
    (signal,) = traces(page, "signal-0").values()
    assert (min(signal["x"]), max(signal["x"])) == pytest.approx((-2, 1), abs=0.05)
    with page.expect_download() as download:
        page.locator("#evidence-clip").click()
    clip = Path(alert["details"]["recording"])
    assert (download.value.suggested_filename, download.value.path().read_bytes()) == (
        clip.name,
        clip.read_bytes(),
    )

    rig.kill_service()
    serve.stop()
    page.goto(serve(rig.port, port=port))
    expect(tile(page, "mill")).to_contain_text(re.compile("OFFLINE.*BREAKAGE · T1T1.*Check tool"))
    tile(page, "mill").click()
    expect(page.locator("#history")).to_contain_text("Breakage · T1 · open")

    flankwatch("tool", "retire-machine", rig.config)
    serve.stop()
    rig.stop_broker()
    rig.start_broker()
    page.goto(serve(rig.port, port=port))
    expect(page.locator("#no-machines")).to_be_visible()


def test_a_stopped_broker_does_not_make_a_running_service_offline(page, rig, serve):
    rig.start_service("--port", "0")
    page.goto(serve(rig.port))
    expect(tile(page, "mill")).to_contain_text("Live")
    rig.stop_broker()
    expect(page.locator("#banner")).to_contain_text("No connection to the broker")
    expect(tile(page, "mill")).to_contain_text("STALE")
    rig.kill_service()
    page.evaluate(
        "window.said = ''; new MutationObserver(() => (said += document.getElementById('tiles').textContent))"
        ".observe(document.getElementById('tiles'), {subtree: true, childList: true})"
    )
    rig.start_broker()
    expect(page.locator("#banner")).to_be_hidden()
    time.sleep(1)
    assert "Live" not in page.evaluate("said")


def test_signing_in_keeps_the_bookmark_and_viewers_have_their_own_token(page, voice, mosquitto, serve, write):
    def sign_in(token):
        page.get_by_label("Token").fill(token)
        page.keyboard.press("Enter")

    voice.machine("mill")
    token = write("token", "an+operator/token=")
    address = serve(mosquitto, token_file=token, viewer_token_file=write("viewers", "only for looking"))
    page.goto(f"{address}#machine=mill&tool=T1")
    sign_in("a wrong one")
    expect(page.get_by_role("alert")).to_have_text("That is not the token.")
    sign_in("only for looking")
    expect(page.locator("#figures")).to_contain_text("100 µm")
    expect(page.locator("#change")).to_be_hidden()
    assert page.request.post(f"{address}api/commands?machine=mill", data={}).status == 403
    press(page, "Sign out")
    expect(page.get_by_label("Token")).to_be_visible()
    assert page.request.get(f"{address}api/plant").status == 401

    page.goto(f"{address}?token=an+operator/token=#machine=mill")
    expect(page.locator("#change")).to_be_enabled()
    page.goto(f"{address}login#machine=mill")
    expect(page.locator("#change")).to_be_enabled()
    token.write_text("another operator's token")
    expect(page.get_by_label("Token")).to_be_visible()
    sign_in("another operator's token")
    expect(page.locator("#change")).to_be_enabled()

    page.context.clear_cookies()
    page.goto(serve(mosquitto, token_file=token, read_only=True))
    sign_in("another operator's token")
    expect(tile(page, "mill")).to_be_visible()
    assert page.request.get(f"{address}api/plant").status == 401


def test_the_page_tells_how_far_the_first_start_has_come(page, mosquitto):
    plant = Plant()
    plant.note_progress("compiling: 2 of 8 steps done")
    with served_dashboard(DashboardConfig(port=0), MqttConfig(port=int(mosquitto)), "mill", plant) as address:
        page.goto(address)
        expect(page.locator("#banner")).to_have_text(
            "Not watching yet. flankwatch is compiling: 2 of 8 steps done."
        )
        plant.note_progress(None)
        expect(page.locator("#banner")).to_be_hidden()
