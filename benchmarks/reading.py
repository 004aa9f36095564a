"""Peak memory and speed of `flankwatch inspect` on a small and a large file of each format.

python -m benchmarks.reading [FORMAT...] [--megabytes 100 1000]
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from datetime import datetime, timedelta
from functools import partial
from itertools import chain
from pathlib import Path

import h5py
import numpy as np
import scipy.io
from nptdms import ChannelObject, TdmsWriter

NAMES = ("Fx", "Fy", "Fz", *(f"extra{number}" for number in range(5)))
MEASURED = """
import sys
from daemon.cli import app
app(["inspect", sys.argv[1]], standalone_mode=False)
print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""


def force(rows: int) -> np.ndarray:
    return np.random.default_rng(0).normal(100, 30, rows)


def expected_sum(rows: int) -> float:
    return float(force(rows).sum())


def write_text(path: Path, head: str, lines: Iterable[str], tail: str = "") -> None:
    with path.open("w") as file:
        file.writelines(chain([head], lines, [tail]))


def write_columns(head: str, path: Path, rows: int) -> None:
    lines = (f"{row / 1000}{f',{x}' * len(NAMES)}\n" for row, x in enumerate(force(rows).tolist()))
    write_text(path, f"{head},{','.join(NAMES)}\n", lines)


def write_trace(path: Path, rows: int) -> None:
    signals = "".join(f'<dataSignal id="{name}" name="{name}" interval="0.002"/>' for name in NAMES)
    row_text = '<rec time="{0}" ' + " ".join(f'{name}="{{1}}"' for name in NAMES) + "/>"
    lines = (row_text.format(row / 500, x) for row, x in enumerate(force(rows).tolist()))
    write_text(
        path,
        f"<traceSession><traceData><dataFrame>{signals}",
        lines,
        "</dataFrame></traceData></traceSession>",
    )


def write_capture(path: Path, rows: int) -> None:
    header = {"CycleTimeMs": 2, "SignalListHFData": [{"Name": name} for name in ("CYCLE", *NAMES)]}
    values = force(rows).tolist()
    batches = (
        [[row, *[values[row]] * len(NAMES)] for row in range(at, at + 100)] for at in range(0, rows, 100)
    )
    lines = (json.dumps({"HFData": batch}) + "," for batch in batches)
    write_text(path, f'{{"Header": {json.dumps(header)}, "Payload": [', lines, "{}]}")


def write_shdr(path: Path, rows: int) -> None:
    start, row_text = datetime(2026, 1, 1), "{0}Z" + "".join(f"|{name}|{{1}}" for name in NAMES) + "\n"
    stamps = ((start + timedelta(seconds=row / 50)).isoformat() for row in range(rows))
    write_text(path, "", map(row_text.format, stamps, force(rows).tolist()))


def write_tdms(segment_rows: int | None, path: Path, rows: int) -> None:
    values, step = force(rows), segment_rows or rows
    with TdmsWriter(path) as writer:
        for start in range(0, rows, step):
            piece = values[start : start + step]
            writer.write_segment(
                [ChannelObject("run", name, piece, {"wf_increment": 1e-4}) for name in NAMES[:3]]
            )


def write_mat(packed: bool, path: Path, rows: int) -> None:
    variables = {**dict.fromkeys(NAMES[:3], force(rows)), "fs": 1e4}
    scipy.io.savemat(path, variables, appendmat=False, do_compression=packed)


def write_mat_hdf5(path: Path, rows: int) -> None:
    with h5py.File(path, "w", userblock_size=512) as file:
        file.update({**dict.fromkeys(NAMES[:3], force(rows)[np.newaxis]), "fs": [[1e4]]})
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


WRITERS: dict[str, Callable[[Path, int], None]] = {
    "csv": partial(write_columns, "time_s"),
    "lvm": partial(write_columns, "LabVIEW Measurement,\nX_Columns,One\n***End_of_Header***,\nX_Value"),
    "trace": write_trace,
    "capture": write_capture,
    "shdr": write_shdr,
    "tdms": partial(write_tdms, 10_000),
    "tdms-one-segment": partial(write_tdms, None),
    "mat": partial(write_mat, False),
    "mat-compressed": partial(write_mat, True),
    "mat-7.3": write_mat_hdf5,
}


def write_file(kind: str, path: Path, megabytes: int) -> None:
    WRITERS[kind](path, 10_000)
    WRITERS[kind](path, int(round(megabytes * 1e6 / (path.stat().st_size / 10_000), -2)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("formats", nargs="*", default=list(WRITERS))
    parser.add_argument("--megabytes", type=int, nargs="+", default=[100, 1000])
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "run")
        for kind in options.formats:
            for megabytes in options.megabytes:
                write_file(kind, path, megabytes)
                started_s, size_mb = time.perf_counter(), path.stat().st_size / 1e6
                done = subprocess.run([sys.executable, "-c", MEASURED, path], capture_output=True, check=True)
                peak_mb, taken_s = int(done.stdout.split()[-1]) / 1000, time.perf_counter() - started_s
                print(f"{kind}: {size_mb:.0f} MB in {taken_s:.0f} s, peak {peak_mb:.0f} MB", flush=True)


if __name__ == "__main__":
    main()
