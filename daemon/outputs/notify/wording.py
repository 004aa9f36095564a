"""The title and the text of a notification, or of a bundle of them."""

import re
from collections.abc import Sequence
from typing import NamedTuple
from urllib.parse import urlencode

from daemon.config.alert_filter import gravity
from daemon.core.messages import topic_level
from daemon.core.notification import Notification
from daemon.core.text import printable

MOST_LISTED = 10
_KINDS = {
    "wear_warning": "Nearly worn",
    "wear_limit": "Worn out",
    "missing_tool": "Tool missing",
    "online": "Back online",
}


class Text(NamedTuple):
    title: str
    body: str
    severity: str  # or "success"


def compose(items: Sequence[tuple[Notification, str]], page_url: str | None) -> Text:
    """Each notification comes with a remark, which may be empty. The gravest and newest leads."""
    ordered = sorted(items, key=lambda item: (_rank(item[0]), item[0].time), reverse=True)
    first, more = ordered[0][0], len(ordered) - 1
    paragraphs = [_paragraph(*item, page_url) for item in ordered[:MOST_LISTED]]
    if len(ordered) > MOST_LISTED:
        paragraphs.append(f"{len(ordered) - MOST_LISTED} more are on the dashboard.")
    # Apprise escapes the text for each service, but some services read a title as markup.
    title = re.sub(r"[][<>*`@\\~&|]", "_", _heading(first)) + (f", and {more} more" if more else "")
    return Text(title, "\n\n".join(paragraphs), "success" if first.kind == "online" else first.severity)


def _rank(notification: Notification) -> int:
    return -1 if notification.kind == "online" else gravity(notification.severity)


def _heading(each: Notification) -> str:
    kind = _KINDS.get(each.kind) or each.kind.replace("_", " ").capitalize()
    heading = (
        kind + (f" on {each.machine}" if each.machine else "") + (f", tool {each.tool}" if each.tool else "")
    )
    if each.kind != "online":
        heading = f"{each.severity.upper()}: {heading}"
    return printable(heading + " (simulated)" * each.simulated)


def _paragraph(each: Notification, remark: str, page_url: str | None) -> str:
    when = f"At {each.time.astimezone():%Y-%m-%d %H:%M:%S %Z}" + (f", in {each.place}" if each.place else "")
    lines = [_heading(each), each.message, f"{when}. {remark}".rstrip()]
    if page_url:
        place = {"machine": topic_level(each.machine), "tool": each.tool}
        lines.append(
            f"{page_url}#{urlencode({key: name for key, name in place.items() if name})}".rstrip("#")
        )
    return "\n".join(map(printable, lines))
