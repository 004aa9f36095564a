"""A magazine of more tools than have a wear filter in memory."""

import tracemalloc

import pytest

from benchmarks.rig import Rig, wait_until
from daemon.assets.alerts import AlertBook
from daemon.assets.tools import registry
from daemon.assets.tools.trainer import Trainer
from daemon.config import Config
from daemon.core.cut import Cut
from daemon.core.messages import Wear
from daemon.core.records import StoredState
from daemon.core.results import Detail, Indicator, Tick, Usage
from daemon.store.tables import Store
from estimators.wear import Observation

CONFIG = Config.model_validate(
    {"machine": {"id": "mill"}, "power": {"signal": "power_w"}, "tool_defaults": {"expected_life_min": 1}}
)


def take_turns(count, rounds):
    """Returns the registry, and each estimate that it has given."""
    tools, said = registry.ToolRegistry(CONFIG, StoredState(), AlertBook(), Trainer(), Detail()), []
    for turn in range(count * rounds):
        cut = Cut(CONFIG.unlisted_tool(f"T{turn % count}"), True, spindle_rpm=1000.0, feed_mm_min=200.0)
        loads = {"net_power": [500.0 + 20 * (turn // count)] * 3}
        for event in (Usage("power", cut, 200, 50.0), Indicator("power", cut, loads), Tick()):
            said += [each for each in tools.apply(event, 4.0 * turn).messages if isinstance(each, Wear)]
    return tools, [(each.tool, each.cutting_time_s, each.vb_um, each.rul_s) for each in said]


def test_a_filter_that_was_released_gives_the_same_estimates(monkeypatch):
    _, kept = take_turns(3, rounds=6)
    monkeypatch.setattr(registry, "KEPT_FILTERS", 1)
    assert take_turns(3, rounds=6)[1] == kept
    assert len(kept) == 18


def test_a_tool_that_has_not_cut_for_long_takes_little_memory(monkeypatch):
    monkeypatch.setattr(registry, "KEPT_FILTERS", 2)
    take_turns(1, rounds=1)  # loads the kernels
    tracemalloc.start()
    tools, _ = take_turns(20, rounds=1)
    held_mb = tracemalloc.get_traced_memory()[0] / 1e6
    tracemalloc.stop()
    assert len(tools.edges) == 20
    assert held_mb < 12  # a filter has over 3 MB


@pytest.mark.long
def test_the_service_publishes_each_stored_tool_though_it_starts_before(tmp_path, flankwatch):
    def fill(store):
        for number in range(3, 61):
            store.open_edge(f"T{number}", 1, f"T{number}")
            store.add_row(f"T{number}", 1, Observation(float(number), {}, {}))

    assert "is compiled" in flankwatch("compile").stdout
    with Rig(tmp_path) as rig:
        with Store(rig.store) as store:
            store.transact(fill)
        rig.start_service()
        wait_until(lambda: len({wear["tool"] for wear in rig.heard.get("wear", ())}) == 60, "every tool")
    times_s = {wear["tool"]: wear["cutting_time_s"] for wear in rig.heard["wear"]}
    assert all(times_s[f"T{number}"] == number for number in range(3, 61))
