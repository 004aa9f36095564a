"""Whether a machine's service is there. A retained message, or a broker's own end, proves little of that."""

import math
import time
from datetime import UTC, datetime

from daemon.dashboard.payloads import Status

STALE_S = 20.0  # A daemon sends its status every 5 s.
# A broker that is stopped first sends the will of every client. A service comes back within 5 s of its broker.
WILLS_BEFORE_STOP_S, RETURN_S = 2.0, 8.0


class Presence:
    def __init__(self) -> None:
        self.is_known = False  # Leftover retained topics without a status do not make a machine.
        self.heard_at: datetime | None = None
        self._online, self._heard_s = True, -math.inf
        self._will_s, self._status_at = -math.inf, datetime.min.replace(tzinfo=UTC)
        self._back_s: float | None = (
            None  # when the broker came back, if nothing has come of the machine since
        )
        self._was_online = self._has_status = False

    def hear(self) -> None:
        """Takes any message that is not a retained one."""
        self.is_known, self._heard_s, self.heard_at = True, time.monotonic(), datetime.now(UTC)

    def take_status(self, status: Status, *, retained: bool) -> None:
        was_online, self._online = self._online, status.online
        self.is_known = self._has_status = True
        if status.is_last_will:
            if not retained:
                self._will_s, self._back_s = time.monotonic() if was_online else -math.inf, None
            return
        if retained and status.time > self._status_at:  # It shows life at its own time, and none since.
            age_s = max(0.0, (datetime.now(UTC) - status.time).total_seconds())
            self._heard_s, self.heard_at = time.monotonic() - age_s, status.time
        if not (retained and status.time <= self._status_at):
            self._back_s = None
        self._status_at = status.time

    def lose_broker(self) -> None:
        self._online |= time.monotonic() < self._will_s + WILLS_BEFORE_STOP_S
        self._was_online, self._has_status, self._heard_s = self._online, False, -math.inf

    def regain_broker(self) -> None:
        self._back_s = time.monotonic()

    @property
    def was_cleared(self) -> bool:
        """Whether an offline machine's status has gone from the broker while the dashboard was away."""
        has_waited = self._back_s is not None and time.monotonic() > self._back_s + RETURN_S
        return has_waited and not (self._online or self._has_status)

    def state(self, *, connected: bool) -> str:
        """Returns offline, stale or live."""
        now_s = time.monotonic()
        may_return = self._was_online and self._back_s is not None and now_s < self._back_s + RETURN_S
        if not (self._online or may_return):
            return "offline"
        return "live" if connected and self._online and now_s <= self._heard_s + STALE_S else "stale"
