"""Writers of the controls' formats, for tests."""

import json
from datetime import UTC, datetime, timedelta

START = datetime(2026, 3, 2, 8, 30, tzinfo=UTC)


def trace_xml(signals, rows, interval_s=0.002, start=START):
    """`rows` holds a time and the values by the index of their signal."""
    lines = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        "<traceSession><traceData><dataFrame>",
        f'<frameHeader startTime="{start.isoformat()}"/>' if start else "<frameHeader/>",
        *(
            f'<dataSignal id="f{n}" key="s{n}" name="{name}" description="Größe {n} (64 bit)" interval="{interval_s}"/>'
            for n, name in enumerate(signals)
        ),
        *(
            f'<rec time="{time_s:.6f}" ' + " ".join(f'f{n}="{value!r}"' for n, value in values.items()) + "/>"
            for time_s, values in rows
        ),
        "</dataFrame></traceData></traceSession>",
    ]
    return "\n".join(lines) + "\n"


def shdr(rows, start=START):
    return "".join(
        f"{(start + timedelta(seconds=time_s)):%Y-%m-%dT%H:%M:%S.%f}Z|"
        + "|".join(f"{key}|{value}" for key, value in values.items())
        + "\n"
        for time_s, values in rows
    )


def capture_json(rows, batch=50):
    """Each row is a cycle and the spindle's power."""
    signals = [{"Name": "CYCLE", "Axis": "Cycle"}, {"Name": "POWER|4", "Axis": "SP1"}]
    payload = [{"HFData": rows[start : start + batch]} for start in range(0, len(rows), batch)]
    return json.dumps({"Header": {"SignalListHFData": signals, "CycleTimeMs": 2}, "Payload": payload})
