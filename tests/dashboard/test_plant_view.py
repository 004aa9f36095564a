"""The plant as a shift lead sees it: the order, the alarm, the wall screen, and what to change next."""

import re
from datetime import datetime, timedelta

import pytest
from playwright.sync_api import expect

from tests.dashboard.pages import press, tile

pytestmark = pytest.mark.long
LONG = "Hermle C42 U five-axis machining centre, hall 3, cell "


def fill(voice, count):
    for number in range(count):
        voice.machine(f"mill {number}", life_s=8000 - 100 * number)


def test_tile_order_and_route_follow_the_most_urgent_tool(page, voice, mosquitto, serve):
    for name, life_s in (("a", 3400), ("b", 1100), ("idle", 9000), ("worn", 9000)):
        voice.say(name, "status", online=True, tool="T1")
        voice.wear(name, life_s=life_s)
    voice.wear("idle", "T7", life_s=40)
    voice.wear("worn", "T2", state="worn", wear_um=500)
    page.goto(address := serve(mosquitto))
    expect(page.locator(".tile h2")).to_have_text(["worn", "idle", "b", "a"])
    expect(tile(page, "idle")).to_contain_text("T7not in the spindle0.3–1.4 min left")
    expect(tile(page, "worn")).to_contain_text(re.compile("WORN OUT · T2T2.*Change it.*500"))
    found = page.request.get(f"{address}api/plant").json()["machines"]
    assert [(each["tool"], each["spindle_tool"]) for each in found[:3]] == [
        ("T2", "T1"),
        ("T7", "T1"),
        ("T1", "T1"),
    ]

    tile(page, "idle").click()
    expect(page.locator("#figures .tool")).to_have_text("T7")
    page.go_back()
    voice.alert("a", "wear_warning", "warning")
    voice.alert("a", "wear_limit")
    expect(tile(page, "a").locator(".strip")).to_have_text(["WORN OUT · T1"])
    voice.say("b", "status", online=True, behind=True, store={"error": "cannot be written; free some space"})
    expect(tile(page, "b").locator(".state")).to_have_text("Behind · Disk full")


def test_a_critical_alert_is_in_view_in_the_title_and_in_the_ear(page, voice, mosquitto, serve):
    page.set_viewport_size({"width": 1024, "height": 768})
    page.add_init_script(
        "window.tones = 0; const start = OscillatorNode.prototype.start;"
        "OscillatorNode.prototype.start = function (at) { tones++; start.call(this, at) }"
    )
    fill(voice, 37)
    page.goto(serve(mosquitto))
    expect(page.locator(".tile")).to_have_count(37)
    press(page, "Sound off")
    tile(page, "mill 0").scroll_into_view_if_needed()
    voice.alert("mill 5")
    expect(page.locator("#alarm")).to_have_text("BREAKAGE · mill 5 · T1")
    expect(page.locator("#alarm")).to_be_in_viewport(ratio=1)
    expect(page).to_have_title(re.compile("^⚠ BREAKAGE · mill 5"))
    page.wait_for_function("() => tones === 4")  # one when it was switched on

    tile(page, "mill 0").scroll_into_view_if_needed()
    scrolled = page.evaluate("scrollY")
    tile(page, "mill 0").click()
    press(page, "Tool changed")
    voice.alert("mill 6", "overload")
    expect(page.locator("#action .alarm")).to_have_text("OVERLOAD · mill 6 · T1")
    press(page, "Cancel")
    page.go_back()
    assert scrolled > 1000
    page.wait_for_function(f"() => Math.abs(scrollY - {scrolled}) < 100")


def test_the_compact_form_fits_a_wall_and_long_names_stay_apart(page, voice, mosquitto, serve):
    fill(voice, 35)
    for ending in ("A1", "A2"):
        voice.machine(LONG + ending, life_s=10)
    page.goto(serve(mosquitto))
    for form in ("large", "compact"):
        for width, height in ((390, 800), (1920, 1080), (3840, 2160)):
            page.set_viewport_size({"width": width, "height": height})
            expect(tile(page, LONG + "A2").locator("h2 span").last).to_be_in_viewport(ratio=0.9)
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            if form == "compact" and width > 1000:
                expect(page.locator(".tile").nth(36)).to_be_in_viewport(ratio=1)
                assert (
                    page.evaluate("parseFloat(getComputedStyle(document.querySelector('.tile h2')).fontSize)")
                    > width / 90
                )
        page.locator("#to-compact").click()


def test_next_changes_are_in_clock_time_around_the_end_of_the_shift(page, voice, mosquitto, serve):
    pace = {"cycle_s": 600, "cutting_shares": {"T1": 0.5, "T2": 0.01}}
    voice.say("mill", "status", online=True, pace=pace)
    voice.wear("mill", "T1", life_s=3600, part_time_s=300)  # 30 min at the earliest, which take an hour
    voice.wear("mill", "T2", life_s=240, part_time_s=6)  # less life, but it hardly cuts
    voice.wear("mill", "T3", life_s=60)
    voice.wear("mill", "T4", basis="none")
    voice.machine("lathe", state="broken")
    now = datetime.now()
    page.goto(serve(mosquitto, shift_ends=[f"{now + timedelta(hours=2):%H:%M}"]))
    page.get_by_role("link", name="Next changes").click()
    expected = ["Now: brokenlatheT1", "millT16–24 parts30–120 min", "End of the shift", "millT220–80 parts"]
    expected += ["With no time of day", "Not in use nowmillT3", "Life not knownmillT4"]
    expect(page.locator("#plan tbody tr")).to_contain_text(expected)
    changes = page.request.get(page.url.partition("#")[0] + "api/plan?machine=mill").json()["changes"]
    due_s = [datetime.fromisoformat(each["due_at"]).timestamp() - now.timestamp() for each in changes[:2]]
    assert due_s == pytest.approx([3600, 12_000], abs=120)
    page.emulate_media(media="print", color_scheme="dark")
    expect(page.locator("header")).to_be_hidden()
    expect(page.locator("#plan td").nth(1)).to_have_css("color", "rgb(0, 0, 0)")


def test_savings_add_up_and_a_loss_is_a_loss(page, voice, mosquitto, serve):
    left = {"p05": 0.2, "p50": 0.5, "p95": 1.0}
    for tool, saved, cost in (("T1", 1.0, 50.0), ("T2", -3.0, None)):
        voice.machine("mill", tool=tool)
        savings = {
            "edges": 5,
            "ruled_edges": 5,
            "edges_saved": saved,
            "judged_edges": 2,
            "edges_thrown_away": left,
        }
        savings |= {"alarms_confirmed": 2, "alarms_false": 1, "edge_cost": cost, "currency": "EUR"}
        voice.say("mill", f"tools/{tool}/edges", edges=[], savings=savings)
    page.goto(serve(mosquitto) + "#savings")
    expect(page.locator("#savings section")).to_contain_text(
        [
            "80% of the rule2.0 edges lost (a gain of 50 EUR on the tools with a cost)",
            "10–50% of the life0.4–2.0 edges (10–50 EUR on the tools with a cost)",
            "4 confirmed2 false",
        ]
    )
    expect(page.locator("#savings tbody tr").first).to_contain_text(
        "120% of the rule1.0 edges saved (a gain of 50 EUR)"
    )
