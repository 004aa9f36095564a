"""A correction leaves exactly what the right entry would have left."""

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from daemon.assets.tools.trainer import Trainer
from tests.daemon.entries.shop import Shop, mill

TOOLS = ("A", "B")
WRONG_UM = st.sampled_from([0.28, 19, 110, 400, 1100])
# Each step cuts, and then something happens. The careless operator may enter it wrongly, or add what never happened.
STEP = st.fixed_dictionaries(
    {
        "tool": st.sampled_from(TOOLS),
        "cut_s": st.sampled_from([120, 400, 900]),
        "event": st.sampled_from(
            ["nothing", "reading", "change", "measured change", "broken change", "breakage"]
        ),
        "vb_um": st.sampled_from([60, 150, 250, 330]),
        "slip": st.sampled_from(["none", "retyped", "undone", "late", "twice"]),
        "invented": st.sampled_from([None, "reading", "change", "verdict"]),
        "wrong_um": WRONG_UM,
        "insists": st.booleans(),
        "noticed_after": st.integers(0, 3),
        "restarts": st.booleans(),
    }
)


def enter_rightly(shop, step, **fields):
    tool, event = step["tool"], step["event"]
    if event == "reading":
        return shop.measure(step["vb_um"], tool, confirmed=True)
    if event.endswith("change"):
        vb_um = step["vb_um"] if event == "measured change" else None
        reason = "broken" if event == "broken change" else None
        return shop.change(vb_um, tool, confirmed=True, reason=reason, **fields)
    return None


def enter_carelessly(shop, step):
    """Each way ends with 60 s of cutting, as the right one does."""
    tool, event, slip = step["tool"], step["event"], step["slip"]
    wrong = {"vb_um": step["wrong_um"], "tool": tool, "confirmed": step["insists"]}
    if event == "reading" and slip == "late":
        entry = shop.measure(**wrong).entry
        shop.cut(60, tool)
        shop.measure(step["vb_um"], tool, confirmed=True, replaces=entry)
        return
    if event.endswith("change") and slip == "late":
        at_s = shop.wear(tool).cutting_time_s
        shop.cut(60, tool)
        enter_rightly(shop, step, cutting_time_s=at_s)
        return
    if event == "measured change" and slip == "retyped":
        shop.change(**wrong)
        shop.measure(step["vb_um"], tool, confirmed=True, removed=True)
    else:
        if event == "reading" and slip in ("retyped", "undone"):
            shop.measure(**wrong)
        elif event.endswith("change") and slip == "undone":
            shop.change(**wrong)
        if slip == "undone" and event not in ("nothing", "breakage"):
            shop.undo(tool=tool)
        enter_rightly(shop, step)
        if slip == "twice" and enter_rightly(shop, step):
            shop.undo(tool=tool)
    shop.cut(60, tool)


def invent(shop, step, alert_id):
    """Returns the number of an entry about something that has not happened."""
    wrong = {"vb_um": step["wrong_um"], "tool": step["tool"], "confirmed": step["insists"]}
    if step["invented"] == "verdict" and alert_id and step["noticed_after"] == 0:
        shop.send("alert_acknowledged", alert_id=alert_id, false_alarm=True)
        return shop.store.entries()[-1].id
    if step["invented"] in ("reading", "change"):
        return (shop.measure if step["invented"] == "reading" else shop.change)(**wrong).entry
    return None


def check(steps, **options):
    careful, careless = (Shop(mill(*TOOLS, type="mill"), **options) for _ in range(2))
    unnoticed = []
    for number, step in enumerate(steps):
        tool, alert_id = step["tool"], None
        for shop in (careful, careless):
            shop.cut(step["cut_s"], tool)
            if step["event"] == "breakage":
                alert_id = shop.fault(tool=tool)
                if step["insists"]:
                    shop.send("alert_acknowledged", alert_id=alert_id)
        enter_rightly(careful, step)
        careful.cut(60, tool)
        enter_carelessly(careless, step)
        if step["restarts"]:
            careless.start()
        # Only a verdict on an alert that is closed already can be withdrawn without trace.
        if entry := invent(careless, step, alert_id if step["insists"] and not unnoticed else None):
            unnoticed.append((number + step["noticed_after"], entry, tool))
        for due in [each for each in unnoticed if each[0] <= number or number == len(steps) - 1]:
            careless.undo(*due[1:])
            unnoticed.remove(due)
    expected = careful.outcome()
    assert careless.outcome() == expected
    careless.start()
    assert careless.outcome() == expected


@settings(derandomize=True, max_examples=8, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.lists(STEP, min_size=2, max_size=6))
def test_any_sequence_of_slips_can_be_put_right(steps):
    check(steps)


@pytest.mark.long
@settings(derandomize=True, max_examples=60, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.lists(STEP, min_size=4, max_size=10))
def test_longer_sequences_can_be_put_right(steps):
    check(steps)


@pytest.mark.long
def test_the_real_model_forgets_a_corrected_reading():
    step = {"tool": "A", "cut_s": 900, "event": "measured change", "vb_um": 110, "slip": "retyped"}
    step |= {"invented": "change", "wrong_um": 1100, "insists": True, "noticed_after": 0, "restarts": False}
    check([step], trainer=Trainer)
