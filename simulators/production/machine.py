"""Runs a job sample by sample, and keeps what truly happened."""

import itertools
import math
from collections import Counter, defaultdict, deque
from collections.abc import Iterator

import numpy as np

from drivers.samples import Block, Stream
from simulators.production.program import Drive, Job, LoadFault, Move, Operation

EXECUTION = ["READY", "ACTIVE", "PROGRAM_COMPLETED"]
RAD_S_PER_RPM = math.tau / 60
WEAR_RISE = 0.3  # of the cutting power, over a life
_CONTROL = {
    "tool": "",
    "feed_mm_min": "mm/min",
    "execution": "",
    "part": "",
    "x_mm": "mm",
    "y_mm": "mm",
    "z_mm": "mm",
}

Row = list[float]


class ProductionMachine:
    """By tool, `feeding_s`, `cutting_s`, `cutting_j` and `holes` are the truth up to the last sample.

    `fault_times_s` holds each time at which a fault began.
    """

    def __init__(self, job: Job, seed: int = 0) -> None:
        self._job, self._noise = job, np.random.default_rng(seed)
        is_alone = len(job.drives) == 1
        powers = {"power_w" if is_alone else f"{name}_power_w": "W" for name in job.drives}
        units = {**powers, **{f"{name}_rpm": "rpm" for name in job.drives}, **_CONTROL}
        labels = {"execution": list(EXECUTION)}
        if job.program:
            units |= {"program": "", "line": "", "rapid": ""}
            labels["program"] = [job.program]
        self.stream = Stream(tuple(units), tuple(units.values()), job.rate_hz, labels)
        self.feeding_s, self.cutting_s, self.cutting_j = (defaultdict[int, float](float) for _ in range(3))
        self.holes = Counter[int]()
        self.fault_times_s: list[float] = []
        self._blanks, self._hardness = np.random.default_rng([seed, 1]), 1.0
        self._overrides, self._override = deque(sorted(job.overrides)), 1.0
        # These are each tool's cutting time at its last change, and at the start of the part.
        self._changed_at_s, self._part_began_s = defaultdict[int, float](float), dict[int, float]()
        self._due: list[LoadFault] = []
        self._faults_end_s: dict[LoadFault, float] = {}
        self._steps, self._line, self._is_rapid = 0, 0, False
        self._speeds = dict.fromkeys(job.drives, 0.0)  # rad/s
        self._position = np.array([60.0, 0.0, 60.0])
        self._tool, self._parts, self._execution = 0, 0, "READY"
        self._unreported = deque[Row](maxlen=round(job.control_latency_s * job.rate_hz) + 1)
        self._rows, self._sample = self._run(), 0

    def blocks(self, block_size: int) -> Iterator[Block]:
        while rows := list(itertools.islice(self._rows, block_size)):
            self._sample += len(rows)
            yield Block(self._sample - len(rows), np.ascontiguousarray(np.array(rows).T))

    def _run(self) -> Iterator[Row]:
        job = self._job
        while self._parts != job.parts:
            yield from self._stand(job.loading_s / 2)
            self._start_part(self._parts + 1)
            for operation in job.operations:
                yield from self._stand(job.tool_change_s / 2)
                self._tool = operation.tool
                yield from self._stand(job.tool_change_s / 2)
                for move in operation.moves:
                    self._line += 1
                    yield from self._move(operation, move)
            yield from self._stand(0.0)
            self._parts, self._execution = self._parts + 1, "PROGRAM_COMPLETED"
            yield from self._stand(job.loading_s / 2)

    def _start_part(self, part: int) -> None:
        job = self._job
        self._execution, self._line, self._part_began_s = "ACTIVE", 0, dict(self.cutting_s)
        self._hardness = math.exp(job.hardness_scatter * self._blanks.standard_normal())
        self._due = [each for each in job.faults if each.part == part or (each.repeats and each.part < part)]
        for tool in (tool for before, tool in job.tool_changes if before == part):
            self._changed_at_s[tool] = self.cutting_s[tool]
            self._faults_end_s = {each: end for each, end in self._faults_end_s.items() if each.tool != tool}

    def _stand(self, seconds: float) -> Iterator[Row]:
        while any(self._speeds.values()):
            yield self._step({})
        for _ in range(round(seconds * self._job.rate_hz)):
            yield self._step({})

    def _move(self, operation: Operation, move: Move) -> Iterator[Row]:
        spindle, start, step_s = operation.spindle, self._position, 1 / self._job.rate_hz
        length_mm, done_mm = math.dist(start, move.to), 0.0
        while (
            move.feed_mm_rev and not move.reversed and self._speeds[spindle] != self._target(operation, move)
        ):
            yield self._step({spindle: self._target(operation, move)})
        self.holes[operation.tool] += move.begins_hole
        while done_mm < length_mm:
            rpm = abs(self._speeds[spindle]) / RAD_S_PER_RPM
            feed_mm_min = move.feed_mm_rev * rpm if move.feed_mm_rev else self._job.rapid_mm_min
            while self._overrides and self._overrides[0][0] <= self._steps * step_s:
                self._override = self._overrides.popleft()[1]
            override = self._override if move.feed_mm_rev and operation.kind != "tap" else 1.0
            cuts = move.chip_mm and done_mm >= move.air_mm and override
            cutting_w = self._cut(operation, move, rpm, override) if cuts else 0.0
            feed_mm_min, self._is_rapid = override * feed_mm_min, not move.feed_mm_rev
            self.feeding_s[operation.tool] += step_s * bool(move.feed_mm_rev and override)
            yield self._step({spindle: self._target(operation, move)}, feed_mm_min, cutting_w)
            done_mm = min(length_mm, done_mm + feed_mm_min / 60 * step_s)
            self._position = start + (move.to - start) * done_mm / length_mm
        self._is_rapid = False

    def _target(self, operation: Operation, move: Move) -> float:
        rpm = operation.rpm
        if operation.surface_m_min:
            rpm = min(rpm, 1000 * operation.surface_m_min / (math.tau * max(self._position[0], 1e-3)))
        return (-rpm if move.reversed else rpm) * RAD_S_PER_RPM

    def _cut(self, operation: Operation, move: Move, rpm: float, override: float) -> float:
        """Returns the specific force times the rate of removal. A tap removes half of its thread's section."""
        tool, step_s = operation.tool, 1 / self._job.rate_hz
        speed_m_s = math.pi * (operation.diameter_mm or 2 * self._position[0]) * rpm / 60_000
        section_mm2 = move.feed_mm_rev * move.chip_mm * (0.5 if operation.kind == "tap" else 1.0)
        worn = 1 + WEAR_RISE * (self.cutting_s[tool] - self._changed_at_s[tool]) / operation.life_s
        power_w = self._job.specific_force_n_mm2 * section_mm2 * speed_m_s * worn
        power_w *= override * self._hardness * self._fault_factor(tool)
        self.cutting_s[tool] += step_s
        self.cutting_j[tool] += power_w * step_s
        return power_w

    def _fault_factor(self, tool: int) -> float:
        cut_s = self.cutting_s[tool]
        for fault in [each for each in self._due if each.tool == tool]:
            if cut_s - self._part_began_s.get(tool, 0.0) >= fault.after_s:
                self._due.remove(fault)
                self._faults_end_s[fault] = cut_s + fault.duration_s
                self.fault_times_s.append(self._steps / self._job.rate_hz)
        return math.prod(
            each.factor for each, end_s in self._faults_end_s.items() if each.tool == tool and cut_s < end_s
        )

    def _step(self, targets: dict[str, float], feed_mm_min: float = 0.0, cutting_w: float = 0.0) -> Row:
        powers = [
            self._turn(name, drive, targets.get(name, 0.0), cutting_w * (name in targets))
            for name, drive in self._job.drives.items()
        ]
        speeds = [speed / RAD_S_PER_RPM for speed in self._speeds.values()]
        state = [self._tool, feed_mm_min, EXECUTION.index(self._execution), self._parts]
        program = [0, self._line, self._is_rapid] if self._job.program else []
        self._unreported.append([*speeds, *state, *self._position.tolist(), *program])
        self._steps += 1
        return [*powers, *self._unreported[0]]

    def _turn(self, name: str, drive: Drive, target: float, cutting_w: float) -> float:
        """Moves a spindle towards its speed, and returns its power. As many do, the drive reports none below 0."""
        before, rate_hz = self._speeds[name], self._job.rate_hz
        most = min(drive.torque_n_m, drive.power_w / max(abs(before), 1e-9)) / drive.inertia_kg_m2 / rate_hz
        speed = self._speeds[name] = min(max(target, before - most), before + most)
        friction_w = abs(speed) * (drive.friction_n_m + drive.drag_n_m_s * abs(speed))
        accelerating_w = drive.inertia_kg_m2 * (speed**2 - before**2) / 2 * rate_hz
        noise_w = drive.noise_w * self._noise.standard_normal() * bool(speed)
        return max(0.0, friction_w + accelerating_w + cutting_w + noise_w)
