"""A verdict on the machined surface, as an entry of the edge that has made it."""

from daemon.assets.alerts import raised_fault
from daemon.assets.entries.request import Request
from daemon.core.commands import SurfaceInspected
from daemon.core.entries import Entry
from daemon.core.records import EdgeSaved
from daemon.core.results import Finding


def report_surface(request: Request, command: SurfaceInspected) -> str:
    tools, edge = request.tools, request.present(command.edge)
    entry = request.entry(edge.record, "surface", verdict=command.verdict, photograph=command.photograph)
    said = f"the {entry.in_words()}, is entry {entry.id}"
    if command.chipped:
        message = f"The surface that {request.tool.id} has made shows a chipped tooth. Inspect the tool."
        details = {"seen_in": "surface", "photograph": command.photograph}
        finding = Finding(request.now_s, "chipping", "warning", request.tool.id, message, details)
        tools.changes.extend(raised := tools.alerts.apply(finding, request.now_s))
        if fault := raised_fault(finding, raised):
            entry = entry.but(alert_id=fault.details["alert_id"])
            tools.changes.extend(edge.note_fault(request.now_s, "chipping", fault.details["alert_id"]))
        said += "; chipping is raised" if fault else "; an alert of chipping is open already"
    request.enter(edge.record, entry)
    return said


def withdraw_alert(request: Request, entry: Entry) -> None:
    """The alert and the edge's fault rest on this verdict alone."""
    tools, record = request.tools, request.record(entry.edge)
    tools.changes.extend(
        tools.alerts.close(tools.alerts.open_with(entry.alert_id or ""), "refuted", request.now_s)
    )
    record.faults = [fault for fault in record.faults if fault.alert_id != entry.alert_id]
    tools.changes.records.append(EdgeSaved.of(record))
