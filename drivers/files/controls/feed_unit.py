"""The feed of a SINUMERIK's trace or capture, in mm/min whatever the unit of the block."""

import math
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from pathlib import Path

from drivers.files.controls.changes import Change, Origin
from drivers.files.log import log
from drivers.sinumerik_feed import UNIT_UNKNOWN, feed_mm_min, looks_per_revolution

CONVERTED = Origin("the feed in mm/min")


@dataclass
class FeedKeys:
    """The keys that the feed is worked out from, as far as the file has them."""

    feed: str | None = None
    unit: str | None = None
    speed: Origin | None = None

    def note(self, variable: str, key: str) -> None:
        if variable == "actfeedrateipo":
            self.feed = self.feed or key
        elif variable == "feedrateipounit":
            self.unit = self.unit or key
        elif variable == "actspeed":
            self.speed = self.speed or Origin(key)

    def changes(
        self, read: Callable[[Collection[str]], Iterator[Change]], keys: Collection[str], path: Path
    ) -> Iterator[Change]:
        if CONVERTED.key not in keys:
            yield from read(keys)
            return
        latest = dict.fromkeys((self.feed, self.unit, self.speed.key if self.speed else None), math.nan)
        needed, has_warned = {key for key in latest if key}, False
        for time_s, values in read(needed.union(keys)):
            if changed := needed.intersection(values):
                for key in changed:
                    value = values[key] if key in keys else values.pop(key)
                    latest[key] = value if isinstance(value, float) else math.nan
                feed, rpm = (
                    latest[self.feed],
                    self.speed.scale * latest[self.speed.key] if self.speed else math.nan,
                )
                values[CONVERTED.key] = feed_mm_min(feed, latest[self.unit], rpm) if self.unit else feed
                if not (self.unit or has_warned) and looks_per_revolution(feed, rpm):
                    has_warned = True
                    log.warning("%s: %s", path, UNIT_UNKNOWN)
            yield time_s, values
