"""The pages in a real browser, fed through a real broker."""

import re
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from benchmarks.plant import watch_plant
from benchmarks.rig import find_free_port, listens, wait_until
from daemon.core.messages import topic_level
from daemon.dashboard import presence, subscriber
from tests.dashboard.pages import tile, traces

HOSTILE = "<img src=x onerror=alert(1)>\"'&#+/%41</script>"


@pytest.mark.long
def test_the_most_urgent_come_first_and_every_state_has_its_word(page, voice, mosquitto, serve):
    voice.machine("fine", wear_limit_um=300, part_time_s=700)
    voice.machine("soon", life_s=200, calibrated=False)
    voice.machine("off")
    voice.say("off", "status", online=False)
    voice.say("old", "status", online=True, time="2020-01-01T00:00:00Z")
    voice.say("deaf", "status", online=True, sources={"dyno": {"state": "failed"}})
    page.goto(serve(mosquitto))
    expect(page.locator(".tile")).to_have_count(5)
    for name, kind, severity in (("worn", "wear_warning", "warning"), ("broken", "breakage", "critical")):
        voice.machine(name)
        voice.alert(name, kind, severity)
    expect(page.locator(".tile h2")).to_have_text(["broken", "worn", "off", "deaf", "old", "soon", "fine"])
    words = {
        "broken": "BREAKAGE · T1.*Check tool",
        "worn": "NEARLY WORN",
        "off": "OFFLINE",
        "deaf": "NO SIGNAL",
        "old": "STALE",
        "soon": "Uncalibrated1.6–6.7 min",
        "fine": "LiveT125–100 min left2–8 partsWear 100 of 300 µm \\(80–130\\)",
    }
    for name, text in words.items():
        expect(tile(page, name)).to_contain_text(re.compile(text))
    voice.say_text("flankwatch/off/status", "", retain=True)
    expect(page.locator("#census")).to_have_text(
        "6 machines · 1 critical · 1 with a warning · 2 not monitored"
    )
    for width in (360, 820, 1920):
        page.set_viewport_size({"width": width, "height": 900})
        assert page.evaluate("document.documentElement.scrollWidth") <= width


@pytest.mark.long
def test_silence_and_lost_connections_show_and_mend_themselves(
    page, voice, mosquitto, serve, monkeypatch, subscribe
):
    voice.machine("mill")
    page.goto(address := serve(mosquitto))
    expect(tile(page, "mill")).to_contain_text("Live")
    with monkeypatch.context() as patch:
        patch.setattr(presence, "STALE_S", 0.0)
        expect(tile(page, "mill")).to_contain_text("STALE")
    serve.stop()
    expect(page.get_by_role("alert")).to_contain_text("No connection to the dashboard")
    serve(mosquitto, port=urlsplit(address).port)
    expect(tile(page, "mill")).to_contain_text("Live")
    mosquitto.process.kill()
    expect(page.get_by_role("alert")).to_contain_text("No connection to the broker")
    expect(tile(page, "mill")).to_contain_text("STALE")
    mosquitto.restart()
    voice.subscriber = subscribe(mosquitto)
    voice.machine("mill", wear_um=222)
    expect(tile(page, "mill")).to_contain_text(re.compile("Live.*222 µm"))
    expect(page.locator("#banner")).to_be_hidden()


@pytest.mark.long
def test_hostile_names_stay_text_and_their_commands_find_them(page, voice, mosquitto, serve):
    source = {HOSTILE: {"state": HOSTILE, "error": HOSTILE}}
    voice.say(HOSTILE, "status", online=True, tool=HOSTILE, sources=source)
    voice.wear(HOSTILE, topic_level(HOSTILE), edge=1)
    voice.say(
        HOSTILE,
        f"tools/{topic_level(HOSTILE)}/life",
        edge=1,
        estimates=[],
        inspections=[],
        trends={HOSTILE: []},
    )
    for name in ("__proto__", "..", "x" * 300):
        voice.machine(name, tool="constructor")
    page.goto(serve(mosquitto))
    tile(page, HOSTILE).click()
    voice.alert(HOSTILE, HOSTILE, HOSTILE, tool=HOSTILE, message=HOSTILE)
    voice.say(HOSTILE, "notices", retain=False, code=HOSTILE, message=HOSTILE)
    for place in ("h1", "#open-alerts", "#figures", "#tools", "#health", "#history"):
        expect(page.locator(place)).to_contain_text(HOSTILE)
    assert "Estimate" in traces(page, "wear")
    page.get_by_role("button", name="Tool changed").click()
    expect(page.get_by_role("dialog")).to_contain_text(HOSTILE)
    page.get_by_role("button", name="Yes, it is changed").click()
    command = voice.commands(1)[0]
    assert command["tool"] == HOSTILE
    assert voice.subscriber.payloads(f"flankwatch/{topic_level(HOSTILE)}/commands") == [command]
    voice.say(HOSTILE, "replies", retain=False, id=command["id"], ok=True, message=HOSTILE)
    expect(page.get_by_role("status")).to_contain_text(HOSTILE)
    assert page.locator("img[src=x]").count() == 0
    page.get_by_role("link", name="All machines").click()
    expect(page.locator(".tile")).to_have_count(4)
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    tile(page, "..").click()
    expect(page.locator("#tools")).to_contain_text("constructor")


@pytest.mark.long
def test_an_unanswered_command_says_so_and_keeps_its_id(page, voice, mosquitto, serve, monkeypatch):
    monkeypatch.setattr(subscriber, "REPLY_WAIT_S", 0.1)
    voice.machine("mill")
    page.goto(serve(mosquitto) + "#machine=mill")
    page.get_by_role("button", name="Tool changed").click()
    page.get_by_role("button", name="Yes, it is changed").click()
    expect(page.locator("#action-problem")).to_contain_text("did not answer")
    monkeypatch.setattr(subscriber, "REPLY_WAIT_S", 30)
    page.get_by_role("button", name="Yes, it is changed").click()
    (only,) = {command["id"] for command in voice.commands(subscriber.TRIES + 1)}
    voice.say("mill", "replies", retain=False, id=only, ok=False, message="no such tool")
    expect(page.locator("#action-problem")).to_contain_text("refused: no such tool")


@pytest.mark.long
def test_an_operator_works_a_real_service_and_a_late_page_has_the_whole_life(page, rig, serve, subscribe):
    port = find_free_port()
    rig.start_service("--port", str(port))
    rig.wait_for("wear", lambda wear: wear["cutting_time_s"] > 0)
    page.goto(f"http://127.0.0.1:{port}/")
    expect(page.locator("h1")).to_have_text("mill")

    page.get_by_role("button", name="Tool changed").click()
    page.get_by_role("button", name="Cancel").click()
    page.get_by_role("button", name="Enter measured wear").click()
    for typed, problem in (("", "Give a number"), ("0.4", "millimetres"), ("1,200", "Give a number")):
        page.get_by_role("textbox").fill(typed)
        page.keyboard.press("Enter")
        expect(page.locator("#action-problem")).to_contain_text(problem)
    assert "commands" not in rig.heard
    page.get_by_role("textbox").fill("400,5")
    page.keyboard.press("Enter")
    expect(page.get_by_role("status")).to_contain_text("400.5 µm recorded")
    page.locator("#open-alerts .critical").get_by_role("button").click()
    page.get_by_role("button", name="Yes, acknowledge").click()
    expect(page.locator("#open-alerts .strip")).to_have_text(["WORN OUT · T1"])
    expect(page.locator("#figures")).to_contain_text("Change it")

    rig.kill_service()
    rig.stop_broker()
    (rig.folder / "mosquitto.db").unlink()  # so that only the store remembers
    rig.start_broker()
    rig.start_service("--port", "0")
    subscribe(rig.port).wait_for("/alert_log")
    page.goto(serve(rig.port) + "#machine=mill")
    expect(page.locator("#history .past-alert")).to_have_count(2)
    page.wait_for_function("() => document.getElementById('wear').data?.at(-1).y.length")
    drawn = traces(page, "wear")
    assert drawn["Measured"]["y"] == [400.5]
    assert drawn["Estimate"]["x"][0] == 0 < drawn["Measured"]["x"][0] <= drawn["Estimate"]["x"][-1]

    page.get_by_role("button", name="Tool changed").click()
    page.get_by_role("button", name="Yes, it is changed").click()
    expect(page.get_by_role("status")).to_contain_text("edge 1 closed")
    expect(page.locator("#figures")).to_contain_text("edge 2")
    expect(page.locator("#open-alerts .strip")).to_have_count(0)
    page.wait_for_function("() => !document.getElementById('wear').data.at(-1).y.length")


@pytest.mark.long
def test_an_operator_puts_entries_right_on_the_page(page, rig):
    def press(name, place="body"):
        page.locator(place).get_by_role("button", name=name, exact=True).first.click()

    rig.start_service("--port", str(port := find_free_port()))
    rig.wait_for("wear", lambda wear: wear["cutting_time_s"] > 0)
    page.goto(f"http://127.0.0.1:{port}/")
    rig.command(id="a terminal", command="wear_measured", tool="T1", vb_um=1100)
    expect(page.locator("#questions")).to_contain_text("Was it 110 µm?")
    press("Keep 1100 µm", "#questions")
    press("Yes, let it count")
    expect(page.locator("#open-alerts .critical")).to_contain_text("WORN OUT")
    press("Correct", "#entries")
    press("Record it")
    expect(page.locator("#open-alerts .strip")).to_have_count(0)
    expect(page.locator("#history")).to_contain_text("refuted")
    page.wait_for_function("() => String(document.getElementById('wear').data.at(-1).y) === '110'")

    press("Tool changed")
    expect(page.locator("#action-warning")).to_contain_text("has cut for only")
    rig.command(id="the other tablet", command="tool_changed", tool="T1")
    expect(page.locator("#figures")).to_contain_text("edge 2")
    press("Yes, it is changed")
    expect(page.locator("#action-problem")).to_contain_text("edge 2 is in")
    press("Cancel")
    press("Withdraw", "#entries")
    press("Yes, withdraw it")
    expect(page.locator("#figures")).to_contain_text("edge 1")
    expect(page.locator("#entries s")).to_have_text(["Tool changed", "Reading of 1100 µm"])


@pytest.mark.long
def test_a_machine_of_an_earlier_release_still_takes_a_change(page, voice, mosquitto, serve):
    voice.machine("mill", edge=3)
    page.goto(serve(mosquitto) + "#machine=mill")
    page.get_by_role("button", name="Tool changed").click()
    page.get_by_role("button", name="Yes, it is changed").click()
    (first,) = voice.commands(1)
    assert first["edge"] == 3
    voice.say(
        "mill", "replies", retain=False, id=first["id"], ok=False, message="unknown key source; the nearest"
    )
    assert voice.commands(2)[1].keys() == {"id", "time", "command", "tool"}


@pytest.mark.long
def test_the_demo_tells_its_story(page, start, free_port, tmp_path):
    with (tmp_path / "out").open("w") as out:
        start("flankwatch", "demo", "--mqtt-port", 0, "--port", free_port, stdout=out)
    wait_until(lambda: listens(free_port), "the dashboard")
    # Before the machine starts, since learning takes only seconds.
    page.goto(f"http://127.0.0.1:{free_port}/")
    wait_until(lambda: "life left" in (tmp_path / "out").read_text("utf-8"), "the demo")
    expect(page.locator("#heading")).to_contain_text("Virtual machine")
    expect(page.locator("#tools")).to_contain_text("Learning")
    page.locator("#tools [data-tool=T1]").click()  # The card opens on whichever tool is in the spindle.
    expect(page.locator("#figures .tool")).to_contain_text("T1")
    assert {"x", "y", "z"} <= traces(page, "waveform").keys()
    assert sum(traces(page, "teeth")["Now"]["y"]) == pytest.approx(100, abs=0.5)
    page.wait_for_function(
        "() => document.getElementById('signature').data?.[1].name === 'Load of this part'"
    )
    expect(page.locator("#history")).to_contain_text("Nearly worn", timeout=120_000)
    assert traces(page, "specific").keys() == {"K at the reference chip"}
    expect(page.locator("#signature-note")).to_have_text("force, armed")
    broken = page.locator(".past-alert", has_text="a tooth of T1").last
    broken.get_by_role("link").click(timeout=120_000)
    teeth = traces(page, "teeth-change")
    assert min(teeth["After"]["y"]) < 0.8 * min(teeth["Before"]["y"])
    assert "Learned band" in traces(page, "trace")
    page.get_by_role("button", name="Close").click()
    expect(page.locator("#edges tbody tr")).to_contain_text(["broken", re.compile("µm measured.*worn")])
    assert {"Earlier", "Measured", "Broke"} <= traces(page, "edge-curves").keys()
    assert all("behind" in text for text in page.locator("#health .line.quiet").all_inner_texts())
    story = "µm recorded.*WARNING wear_warning.*edge 1 closed.*CRITICAL breakage"
    assert re.search(story, (tmp_path / "out").read_text("utf-8"), re.DOTALL)


@pytest.mark.long
def test_a_token_is_asked_for_once_and_the_theme_is_kept(page, voice, mosquitto, serve, write):
    voice.machine("mill")
    page.emulate_media(color_scheme="dark")
    page.goto(serve(mosquitto, token_file=write("token", "a long enough tökén\r\n"), read_only=True))
    page.get_by_label("Token").fill("a guess")
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_have_text("That is not the token.")
    page.get_by_label("Token").fill("a long enough tökén")
    page.keyboard.press("Enter")
    tile(page, "mill").click()
    page.get_by_role("button", name="Light").click()
    page.reload()
    expect(page.locator("html")).to_have_attribute("data-theme", "light")
    expect(page.locator("#figures")).to_contain_text("100 µm")
    expect(page.get_by_role("button", name="Tool changed")).to_be_hidden()


@pytest.mark.long
def test_two_hundred_machines_all_show(page, rig):
    found = watch_plant(rig, page, 200, seconds=3, parts=1)  # the benchmark has the timings
    assert found["alerts"] > 0 == found["dropped"]


@pytest.mark.long
def test_a_tool_shows_no_figure_that_rests_on_nothing(page, voice, mosquitto, serve):
    notice = {"code": "load_shows_nothing", "tool": "T1", "message": "Its load shows nothing."}
    voice.say("lathe", "status", online=True, tool="T1", notices=[notice])
    voice.wear("lathe", basis="none", parts=12, calibrated=False, wear_limit_um=300, timed_by="control")
    page.goto(serve(mosquitto))
    expect(tile(page, "lathe")).to_contain_text("T110.0 min cut12 parts made")
    tile(page, "lathe").click()
    rules = [{"unit": "parts", "used": 64, "limit": 80}]
    voice.wear("lathe", "T2", basis="count", parts=64, calibrated=False, wear_limit_um=300, life_rules=rules)
    expect(page.locator("#tools")).to_contain_text("16 parts left · 64 of 80 parts")
    expect(page.locator("#health")).to_contain_text("Its load shows nothing.")
    expect(page.locator("#wear-panel")).to_be_hidden()
    assert not re.search("µm|min left|Uncalibrated", page.locator("#machine").inner_text())
    voice.say("lathe", "notices", retain=False, **notice, cleared=True)
    expect(page.locator("#health")).not_to_contain_text("Its load shows nothing.")
