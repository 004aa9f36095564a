"""The MTConnect client against the emulated agent, also with a real machine's description and log."""

import math
import re
import threading

import pytest

from drivers.devices import mtconnect
from drivers.devices.device import DeviceError, Reconnecting
from simulators.devices.mtconnect import EmulatedAgent


def test_current_then_pages_then_unavailable(driver, latest, monkeypatch):
    monkeypatch.setattr(mtconnect, "PAGE", 7)
    agent = EmulatedAgent()
    for item, text in {"speed": "1114", "feed": "39", "tool": "T 7"}.items():
        agent.observe(item, text)
    with agent.serve(0) as url, driver(driver="mtconnect", url=url).device("run").connect() as source:
        blocks = source.blocks(1000)
        first = latest(source, blocks)
        assert (first["spindle_rpm"], first["feed_mm_min"], first["tool"]) == (1114, 2340, "T 7")
        for rpm in range(2000, 2100):
            agent.observe("speed", str(rpm))
        agent.observe("feed", "UNAVAILABLE")
        last = latest(source, blocks, lambda values: math.isnan(values["feed_mm_min"]))
        assert last["spindle_rpm"] == 2099


@pytest.mark.parametrize("restarts", [True, False])
def test_a_restart_or_an_overrun_buffer_is_a_gap(driver, restarts):
    agent, reports = EmulatedAgent(buffer_size=20), []
    agent.observe("speed", "1")
    with agent.serve(0) as url:
        source = Reconnecting(
            driver(driver="mtconnect", url=url).device("run"), threading.Event(), reports.append
        )
        assert source.wait()
        agent.instance += restarts
        for rpm in range(95 if restarts else 0, 100):
            agent.observe("speed", str(rpm))
        assert next(block for block in source.blocks(100) if block.gap_before).values[0, -1] == 99
    assert "restarted" in str(reports[1])


def test_a_real_okuma(real_data, driver, latest):
    folder = real_data / "formats/mtconnect"
    probe = (folder / "Devices.xml").read_text()
    agent, last = EmulatedAgent(probe=probe, buffer_size=100_000), {}
    tags = re.findall(r"<DataItem [^>]*>", probe.partition("</Device>")[0])
    ids = {
        name[1]: re.search(r' id="(.*?)"', tag)[1]
        for tag in tags
        if (name := re.search(r' name="(.*?)"', tag))
    }
    with agent.serve(0) as url:
        with (
            pytest.raises(DeviceError, match="devices OKUMA, Mazak"),
            driver(driver="mtconnect", url=url).device("run").connect(),
        ):
            pass
        with (
            driver(driver="mtconnect", url=url, device="OKUMA", items={"x_load": "X1load"})
            .device("run")
            .connect() as source
        ):
            blocks = source.blocks(1000)
            next(blocks)
            for line in (folder / "okuma.txt").read_text().splitlines()[:1500]:
                cells = line.split("|")[1:]
                for name, text in zip(cells[::2], cells[1::2], strict=False):
                    if name in ids:
                        agent.observe(ids[name], text)
                        last[name] = text
            agent.observe(ids["pprogram"], "THE END")
            found = latest(source, blocks, lambda values: values["program"] == "THE END")
    assert source.stream.labels["tool"]
    assert (found["tool"] or "") == last["p1CurrentTool"]
    numbers = [found[name] for name in ("spindle_rpm", "spindle_load", "x_load", "feed_mm_min")]
    assert numbers == pytest.approx(
        [*(float(last[name]) for name in ("S1speed", "S1load", "X1load")), 60 * float(last["p1Fact"])]
    )


def test_a_real_agents_reply_is_read_in_the_order_of_its_sequence(real_data, driver, latest, monkeypatch):
    reply = (real_data / "formats/mtconnect/Cover-Hurco04-01of20.xml").read_text()
    agent = EmulatedAgent(probe=EmulatedAgent()._probe.replace('id="speed"', 'id="Hurco04-C_1"'))
    monkeypatch.setattr(agent, "_answer", lambda path: (200, agent._probe if "probe" in path else reply))
    newest = max(
        (int(sequence), text)
        for sequence, text in re.findall(r'"Hurco04-C_1".*?sequence="(\d+)".*?>(.*?)<', reply)
    )
    with agent.serve(0) as url, driver(driver="mtconnect", url=url).device("run").connect() as source:
        expected = math.nan if newest[1] == "UNAVAILABLE" else float(newest[1])
        assert latest(source, source.blocks(100))["spindle_rpm"] == pytest.approx(expected, nan_ok=True)


def test_an_idle_machine_and_a_haas_sized_buffer_lose_nothing(driver, latest):
    agent = EmulatedAgent(buffer_size=333)
    agent.observe("speed", "1")
    with agent.serve(0) as url, driver(driver="mtconnect", url=url).device("run").connect() as source:
        blocks = source.blocks(1000)
        for _ in range(4):  # nothing new: the next sequence lies beyond the last
            assert latest(source, blocks)["spindle_rpm"] == 1
        for rpm in range(2, 301):
            agent.observe("speed", str(rpm))
        assert latest(source, blocks, lambda values: values["spindle_rpm"] == 300)
