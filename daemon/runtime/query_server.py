"""Answers queries about alerts. It has its own connection and thread, so a clip never stands before an alert."""

import base64
import queue
import threading
import time
from collections.abc import Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, Self

from pydantic import ValidationError

from daemon.channels import configured_channels
from daemon.config.outputs import MqttConfig
from daemon.config.recording import RecordingConfig
from daemon.core.errors import RunError
from daemon.core.messages import Alert, Payload, topic
from daemon.core.queries import Answer, Query
from daemon.outputs.mqtt.connection import BrokerConnection, Message
from daemon.outputs.output import Output, OutputSetup
from daemon.recording.envelopes import envelopes
from daemon.recording.folder import CLIP_FOLDER
from drivers.errors import InputError

CHUNK_BYTES = 256_000  # which stays under a broker's usual limit of 1 MB in base64
WAITING_QUERIES, KEPT_ALERTS, MOST_SIGNALS = 20, 200, 9
SAVING_S = 2.0  # after a clip's last sample
RETRY_S = 2.0


class QueryServer(Output):
    def __init__(self, broker: MqttConfig, setup: OutputSetup, recording: RecordingConfig | None) -> None:
        self._broker, self._setup, self._recording = broker, setup, recording
        self._signals = [name for each in configured_channels(setup.config) for name in each.signals][
            :MOST_SIGNALS
        ]
        self._recent: dict[str, tuple[Alert, float]] = {}  # each with when it came
        self._queries: queue.Queue[Query] = queue.Queue(WAITING_QUERIES)
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._stay_connected, name="queries", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, error_type: object, *_: object) -> None:
        self._stop.set()
        self._thread.join(timeout=3)

    def write(self, messages: Sequence[Payload]) -> None:
        if new := [(each.id, (each, time.monotonic())) for each in messages if isinstance(each, Alert)]:
            self._recent = dict([*self._recent.items(), *new][-KEPT_ALERTS:])

    def _stay_connected(self) -> None:
        machine = self._setup.config.machine.id
        while not self._stop.is_set():
            # The main connection reports what is wrong with the broker.
            with suppress(RunError, InputError):
                connection = BrokerConnection(self._broker)
                connection.open(topic(machine, "queries"), self._receive)
                with closing(connection):
                    while not (self._stop.is_set() or connection.lost.is_set()):
                        with suppress(queue.Empty):
                            answer = self._answer(self._queries.get(timeout=0.2))
                            connection.publish(
                                Message(topic(machine, "answers"), answer.model_dump_json(), qos=0)
                            )
            self._stop.wait(RETRY_S)

    def _receive(self, payload: bytes) -> None:
        with suppress(ValidationError, queue.Full):
            self._queries.put_nowait(Query.model_validate_json(payload))

    def _answer(self, query: Query) -> Answer:
        alert, came_s = self._recent.get(query.alert_id, (None, None))
        if alert is None and self._setup.writer:
            alert = self._setup.writer.store.alert(query.alert_id)
        facts: dict[str, Any] = {"message": "The machine no longer has this alert."}
        if alert:
            try:
                facts = self._of_clip(query, alert, came_s)
            except FileNotFoundError:
                facts = {
                    "message": "Its clip has been removed, as happens to the oldest when their quota is full."
                }
            except (OSError, InputError) as error:
                facts = {"message": f"Its clip cannot be read: {error}."}
            facts["details"] = alert.details if query.query == "evidence" else None
        return Answer(run_time_s=self._setup.service.run_time_s, id=query.id, **facts)

    def _of_clip(self, query: Query, alert: Alert, came_s: float | None) -> dict[str, Any]:
        if not (self._recording and "recording" in alert.details):
            return {}
        span_s = self._recording.before_alert_s, self._recording.after_alert_s
        # A later alert that shares the clip makes it longer.
        sharing = [
            at_s
            for each, at_s in self._recent.values()
            if each.details.get("recording") == alert.details["recording"]
        ]
        if came_s is not None and time.monotonic() < max(sharing) + span_s[1] + SAVING_S:
            return {"is_saving": True, "message": "Its clip is still being saved."}
        # Only its name is taken, so that no other file can be asked for.
        clip = self._recording.path / CLIP_FOLDER / Path(alert.details["recording"]).name
        facts = {"clip_name": clip.name, "clip_bytes": (size := clip.stat().st_size)}
        if query.query == "evidence":
            return facts | {"signals": envelopes(clip, self._signals, alert.run_time_s, span_s)}
        with clip.open("rb") as file:
            file.seek(min(query.offset, size))
            return facts | {"data": base64.b64encode(file.read(CHUNK_BYTES)).decode()}
