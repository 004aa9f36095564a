"""A tool's earlier edges and what was saved on them, against sums made by hand."""

import pytest

from daemon.core.edge_messages import EarlierEdges
from tests.daemon.entries.shop import Shop, mill


def latest(shop):
    return shop.of(EarlierEdges)[-1]


def test_lives_reasons_and_savings_follow_the_entries_and_outlast_a_restart():
    shop = Shop(mill(life_min=20, former_life_min=10, edge_cost=40), for_dashboards=True)
    shop.cut(15 * 60)
    shop.send("alert_acknowledged", alert_id=shop.fault("chipping"), false_alarm=True)
    shop.change(reason="planned")
    shop.cut(2 * 60)
    shop.fault("breakage")
    shop.fault("overload")
    shop.change(reason="broken")
    shop.cut(10 * 60)
    shop.change(inserted_vb_um=50)
    shop.cut(60)
    shop.change()
    before = latest(shop)
    assert [(each.cutting_time_s, each.reason, each.state) for each in before.edges] == [
        (900, "planned", "ok"),
        (120, "broken", "broken"),
        (600, None, "ok"),
        (60, None, "ok"),
    ]
    assert all(
        each.vb_um is None and not each.estimates for each in before.edges[:3]
    )  # A count gives no wear.
    savings = before.savings
    assert (savings.ruled_edges, savings.edges_saved) == (3, pytest.approx((15 + 2 + 10) / 10 - 3))
    assert (savings.judged_edges, savings.edges_thrown_away.p50) == (2, pytest.approx(5 / 20 + 10 / 20))
    assert (savings.alarms_confirmed, savings.alarms_false, savings.alarms_unjudged) == (1, 1, 1)
    shop.start()
    assert (latest(shop).edges, latest(shop).savings) == (before.edges, savings)
    shop.undo()
    assert [each.edge for each in latest(shop).edges] == [1, 2, 3]


def test_no_life_is_called_thrown_away_on_a_guess_until_the_edge_is_measured():
    shop = Shop(for_dashboards=True)
    shop.cut(600, loads=[None] * 50)
    shop.change()
    (edge,) = latest(shop).edges
    assert (edge.life_left_s, edge.measured_um, latest(shop).savings.edges_thrown_away) == (None, None, None)
    assert edge.estimates[-1] == (600, pytest.approx(edge.vb_um.p50, abs=0.1))
    shop.measure(200, removed=True)
    for _ in range(2):
        (edge,) = latest(shop).edges
        assert (edge.measured_um, edge.readings) == (200, [(600, 200)])
        assert edge.vb_um.p50 == pytest.approx(200, abs=20)
        assert 0 < edge.life_left_s.p05 < edge.life_left_s.p95
        shop.start()
