"""A webhook and a Modbus output module, for the trials that run with notifications and actions on."""

import re
from collections import Counter
from collections.abc import Iterable
from contextlib import ExitStack
from typing import Self

from benchmarks.receivers import Receiver
from daemon.core.messages import Alert


class Outputs(ExitStack):
    """Every alert is notified at once, and a worn tool sets coil 0."""

    def __enter__(self) -> Self:
        self._webhook, self._module = (self.enter_context(Receiver(kind)) for kind in ("webhook", "modbus"))
        return self

    @property
    def settings(self) -> str:
        return f"""
            [[notify]]
            url = "json://127.0.0.1:{self._webhook.port}/alerts"
            severity = "info"
            bundle_s = 0
            [[actions]]
            on = ["wear_limit"]
            driver = "modbus_tcp"
            host = "127.0.0.1"
            port = {self._module.port}
            coil = 0
            armed = true
        """

    @property
    def notified_alerts(self) -> int:
        """A message may stand for several alerts, and then its title counts them."""
        titles = (message["title"] for message in self._webhook.values("/alerts"))
        return sum(
            1 + int(more[1] if (more := re.search(r"and (\d+) more$", title)) else 0) for title in titles
        )

    def count_unnotified(self, alerts: Iterable[Alert]) -> int:
        """Looks for each alert's text and second. A bundle lists only so many, and counts the others."""
        text = "\n".join(message["message"] for message in self._webhook.values("/alerts"))
        heard = Counter(re.findall(r"^(.*)\nAt (\S+ \S+)", text, re.MULTILINE))
        due = Counter((each.message, f"{each.time.astimezone():%Y-%m-%d %H:%M:%S}") for each in alerts)
        unlisted = sum(map(int, re.findall(r"^(\d+) more are on the dashboard", text, re.MULTILINE)))
        return max(0, (due - heard).total() - unlisted)

    @property
    def coil_writes(self) -> list[bool]:
        return self._module.values(0)
