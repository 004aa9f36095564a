"""A tool's removed edges in short, and what they have saved or lost. It all comes from their records."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from daemon.assets.tools.ledger import little_cutting_s, standing
from daemon.assets.tools.life_rule import life_counts
from daemon.core.edge_messages import EarlierEdge, Savings
from daemon.core.messages import Interval, ToolState, Wear
from daemon.core.records import EdgeRecord
from daemon.core.thinning import kept_indices
from daemon.core.tool import ToolConfig

LISTED_EDGES, DRAWN_EDGES, CURVE_POINTS = 30, 10, 20
# The reason for a change that confirms each kind of alarm. The other kinds can only be called false.
CONFIRMED_BY = {"breakage": "broken", "chipping": "broken", "missing_tool": "broken", "wear_limit": "worn"}


def ending_of(curve: Sequence[tuple[float, float]], last: Wear) -> dict[str, Any]:
    """Returns what is kept of an edge's estimates when it comes out."""
    if last.basis in ("none", "count"):
        curve = []
    kept = kept_indices(
        [time_s for time_s, _ in curve], [index == 0 for index in range(len(curve))], CURVE_POINTS
    )
    is_measured = last.inspected_vb_um is not None
    is_known = last.basis == "count" or (last.basis != "none" and (last.calibrated or is_measured))
    return {
        "estimates": [[round(value, 1) for value in curve[index]] for index in kept],
        "vb_um": dict(last.vb_um) if curve else None,
        "life_left_s": dict(last.rul_s) if is_known else None,
    }


def earlier_edges(
    tool: ToolConfig, records: Sequence[EdgeRecord], currency: str | None
) -> tuple[list[EarlierEdge], Savings]:
    """The records need no rows."""
    records = sorted((each for each in records if each.closed), key=lambda each: each.number)[-LISTED_EDGES:]
    edges = [_in_short(tool, each, is_drawn=each in records[-DRAWN_EDGES:]) for each in records]
    # An edge that hardly cut, or had been used before, says nothing of the life that a new one gives.
    whole = [each for each in edges if each.inserted != "used" and each.cutting_time_s > 0]
    used = [each.life_rule.used / each.life_rule.limit for each in whole if each.life_rule]
    left = [(each.life_left_s, each.cutting_time_s) for each in whole if each.life_left_s]
    thrown_away = {
        bound: round(
            sum(getattr(life_s, bound) / (getattr(life_s, bound) + cut_s) for life_s, cut_s in left), 3
        )
        for bound in Interval.model_fields
    }
    verdicts = Counter(
        verdict for record, edge in zip(records, edges, strict=True) for verdict in _verdicts(record, edge)
    )
    return edges, Savings(
        edges=len(edges),
        ruled_edges=len(used),
        edges_saved=round(sum(used) - len(used), 3) if used else None,
        judged_edges=len(left),
        edges_thrown_away=Interval(**thrown_away) if left else None,
        alarms_confirmed=verdicts["confirmed"],
        alarms_false=verdicts["false"],
        alarms_unjudged=verdicts["unjudged"],
        edge_cost=tool.edge_cost,
        currency=currency,
    )


def _in_short(tool: ToolConfig, record: EdgeRecord, *, is_drawn: bool) -> EarlierEdge:
    change = next(reversed(standing(record.entries, "change", "retire")), None)
    time_s, ending = change.cutting_time_s if change else 0.0, record.counts.ending or {}
    readings = sorted(
        (each.cutting_time_s, each.vb_um or 0.0) for each in standing(record.entries, "reading")
    )
    is_measured = readings and readings[-1][0] >= time_s - little_cutting_s(time_s)
    is_broken = record.broken_at_s is not None
    state: ToolState = "broken" if is_broken else "worn" if "wear_limit" in record.raised else "ok"
    return EarlierEdge(
        edge=record.number,
        removed_at=change.time if change else None,
        reason=change.reason if change else None,
        inserted=record.inserted,
        state=state,
        cutting_time_s=time_s,
        parts=record.counts.parts,
        measured_um=readings[-1][1] if is_measured else None,
        vb_um=ending.get("vb_um"),
        life_rule=next(iter(life_counts(_as_before(tool), record.counts, time_s)), None),
        life_left_s=None if is_broken else ending.get("life_left_s"),
        estimates=ending.get("estimates", []) if is_drawn else [],
        readings=readings[-CURVE_POINTS:] if is_drawn else [],
    )


def _as_before(tool: ToolConfig) -> ToolConfig:
    """A shop that has raised or dropped its rule can state the former one, which is then the measure."""
    former = {f"life_{unit}": getattr(tool, f"former_life_{unit}") for unit in ("parts", "min", "holes")}
    return tool.model_copy(update=former) if any(former.values()) else tool


def _verdicts(record: EdgeRecord, edge: EarlierEdge) -> Iterator[str]:
    """Alarms of one kind on one edge count once, but once more for each time that they were called false."""
    called_false = standing(record.entries, "false_alarm")
    yield from ["false"] * len(called_false)
    refuted_s = {each.alert_kind: each.cutting_time_s for each in called_false}
    kinds = {fault.kind for fault in record.faults if fault.cutting_time_s > refuted_s.get(fault.kind, -1.0)}
    for kind in kinds | (record.raised & {"wear_limit"}) - refuted_s.keys():
        yield "confirmed" if edge.reason and edge.reason == CONFIRMED_BY.get(kind) else "unjudged"
