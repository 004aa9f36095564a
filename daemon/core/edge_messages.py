"""The payload of a tool's earlier edges, and of what was saved on them."""

from datetime import datetime

from pydantic import BaseModel

from daemon.core.entries import Inserted, Reason
from daemon.core.messages import Interval, LifeCount, Payload, ToolState, topic_level


class EarlierEdge(BaseModel):
    """`vb_um` and `life_left_s` are the estimates at its end, and null where they rest on nothing or on a guess."""

    edge: int
    removed_at: datetime | None
    reason: Reason | None
    inserted: Inserted
    state: ToolState
    cutting_time_s: float
    parts: int
    measured_um: float | None  # at its end
    vb_um: Interval | None
    # Of the tool's rules, or of its former ones, this is the one of which it has used most.
    life_rule: LifeCount | None
    life_left_s: Interval | None
    estimates: list[tuple[float, float]]  # each a cutting time and the median wear
    readings: list[tuple[float, float]]


class Savings(BaseModel):
    """Sums over the listed edges. A life is counted in edges, so that a cost for each makes it money."""

    edges: int
    ruled_edges: int  # those that can be held against a rule
    edges_saved: float | None  # how many more the rule would have taken for their work; a loss is negative
    judged_edges: int  # those whose life left is known
    edges_thrown_away: Interval | None
    alarms_confirmed: int
    alarms_false: int
    alarms_unjudged: int
    edge_cost: float | None
    currency: str | None


class EarlierEdges(Payload):
    SUBTOPIC = "edges"
    RETAINED = True

    tool: str
    edges: list[EarlierEdge]  # oldest first
    savings: Savings

    def subtopic(self) -> str:
        return f"tools/{topic_level(self.tool)}/{self.SUBTOPIC}"
