"""What an edge's wear is expected to be when it is read, and when an edge that reads too low may have gone in."""

from dataclasses import replace

import numpy as np

from daemon.assets.entries.doubts import Expectation
from daemon.assets.entries.load_fall import fall_to_sharp
from daemon.assets.tools import ledger
from daemon.assets.tools.tool_set import ToolSet
from daemon.core.entries import Entry
from daemon.core.records import EdgeRecord
from daemon.core.tool import ToolConfig


def expectation(tools: ToolSet, tool: ToolConfig, record: EdgeRecord, reading: Entry) -> Expectation:
    """Leaves out the readings that this one would replace, so that a slip cannot discredit its correction."""
    time_s = reading.cutting_time_s
    same = next(group for group in ledger.inspections([*record.entries, reading]) if reading in group)
    readings = ledger.standing(record.entries, "reading")
    earlier = [each for each in readings if each.cutting_time_s < time_s and each not in same]
    known = Expectation(tool.wear_limit_um, time_s > 0, earlier[-1].vb_um if earlier else None)
    is_correction = any(each in same for each in readings)
    if record.broken_at_s is not None or (record.closed and is_correction):
        return known  # its model may have learned the slip, and a broken edge can show anything
    if record.closed or is_correction or time_s < record.cutting_time_s:
        view = tools.trial(tool, ledger.following(ledger.split(record, time_s)[0], earlier)).view()
    else:
        view = tools.edges[tool.id].view()
    if not view.trusts_estimate:
        return known
    return replace(known, estimate_um=view.estimate.vb_um, is_firm=view.estimate.calibrated or bool(earlier))


def likely_change_s(tools: ToolSet, tool: ToolConfig, record: EdgeRecord, vb_um: float) -> float | None:
    """Returns the cutting time at which an edge went in that now shows this wear, if there is room for one."""
    end_s, readings = record.cutting_time_s, ledger.standing(record.entries, "reading")
    read_s = max((each.cutting_time_s for each in readings if each.cutting_time_s < end_s), default=0.0)
    if (at_s := fall_to_sharp(record.rows, record.counts.part_s)) is None:
        # It is as old as this edge was when it was estimated at that wear.
        earlier = [each for each in readings if each.cutting_time_s < end_s]
        estimates, _ = tools.trial(tool, ledger.following(record, earlier)).retrace(0.0)
        wear_um = np.maximum.accumulate([0.0, *(each.vb_um.p50 for each in estimates)])
        age_s = float(np.interp(vb_um, wear_um, [0.0, *(each.cutting_time_s for each in estimates)]))
        at_s = end_s - max(age_s, ledger.little_cutting_s(end_s))
    at_s = round(max(at_s, read_s), 4)
    return at_s if 0 < at_s < end_s else None
