"""A study's model and measurements, ready to calibrate."""

from dataclasses import dataclass, replace

import numpy as np

from daemon.fit.study import Study
from daemon.fit.table import SIGNED, TestTable
from drivers.errors import InputError
from estimators.calibration.likelihood import Measurements
from estimators.calibration.model import Model
from estimators.calibration.models.exponential import exponential
from estimators.calibration.models.extended_kienzle import extended_kienzle
from estimators.calibration.models.extended_taylor import extended_taylor
from estimators.calibration.models.gompertz import gompertz
from estimators.calibration.models.kienzle import kienzle
from estimators.calibration.models.merchant import merchant
from estimators.calibration.models.power import power
from estimators.calibration.models.taylor import taylor
from estimators.errors import ModelError


@dataclass(frozen=True)
class Problem:
    study: Study
    model: Model
    tests: Measurements
    warnings: list[str]

    def centre(self) -> dict[str, float]:
        """Returns the tests' centre: the geometric mean of positive conditions, the median of the rest."""
        return {
            name: float(np.exp(np.log(values).mean()))
            if name not in SIGNED and values.min() > 0 and np.ptp(values)
            else float(np.sort(values)[len(values) // 2])
            for name, values in self.tests.conditions.items()
        }


def build_problem(study: Study) -> Problem:
    table = TestTable(study)
    remarks = []
    if names := table.texts("recording"):
        from daemon.fit.recordings import measure_recordings
        from daemon.fit.toolpaths import split_toolpaths

        of_paths = (
            np.isnan(table.optional("radial_depth_mm")) if study.model == "milling" else [False] * len(names)
        )
        table.add_measured(
            measure_recordings(
                study, table, ["" if path else name for name, path in zip(names, of_paths, strict=True)]
            )
        )
        remarks = split_toolpaths(
            study, table, [name if path else "" for name, path in zip(names, of_paths, strict=True)]
        )
    model = _model(study, table)
    conditions = {name: table.required(name) for name in model.inputs}
    if not [name for name in model.outputs if table.has(name)]:
        raise table.missing(" or ".join(model.outputs))
    measured = np.column_stack([table.optional(name) for name in model.outputs])
    tests = Measurements(
        conditions, measured, None, table.optional("noise_relative"), table.optional("noise_absolute")
    )
    if study.is_of_life:
        tests = replace(tests, censored=table.flags("censored"))
    warnings = [*table.check_all_used(("spindle_rpm",)), *remarks]
    for row in range(table.count):
        if np.isnan(measured[row]).all():
            warnings.append(f"{table.place(row)} has no {' or '.join(model.outputs)}, and is left out")
        try:
            model.features({name: values[row : row + 1] for name, values in conditions.items()}, 0)
        except ModelError as error:
            raise InputError(f"{table.place(row)}: {error}") from None
    return Problem(study, model, _measured_rows(tests), warnings)


def _measured_rows(tests: Measurements) -> Measurements:
    kept = ~np.isnan(tests.measured).all(axis=1)
    if not kept.any():
        return tests  # `Likelihood` raises the error that names what is missing.
    rest = (tests.censored, tests.noise_relative, tests.noise_absolute)
    censored, relative, absolute = (None if each is None else each[kept] for each in rest)
    conditions = {name: values[kept] for name, values in tests.conditions.items()}
    return Measurements(conditions, tests.measured[kept], censored, relative, absolute)  # type: ignore[arg-type]


def _model(study: Study, table: TestTable) -> Model:
    match study.model:
        case "taylor":
            return taylor()
        case "extended_taylor":
            depths = [name for name in ("axial_depth_mm", "depth_mm") if table.has(name)][:1]
            varied = [name for name in depths if np.ptp(table.required(name)) or "r" in study.priors]
            return extended_taylor(("speed_m_min", _feed_column(table), *varied))
        case "merchant":
            return merchant()
        case "kienzle":
            return kienzle(study.tool.lead_angle_deg)
        case "extended_kienzle":
            return extended_kienzle(study.tool.lead_angle_deg)
        case "power":
            output = "power" if table.has_exact_column("power") else "power_w"
            return power(
                output,
                _feed_column(table),
                _positive_median(table, output) / _positive_median(table, "spindle_rpm"),
            )
        case "milling":
            return _milling(study, table)
    time = "time_s" if table.has_exact_column("time_s") else "time_min"
    if not (duration := float(table.required(time).max())):
        raise InputError(f"{table.path}: every {time} is 0; add readings taken after some cutting")
    curve = exponential if study.model == "exponential" else gompertz
    return curve(time, "vb_um", duration, _positive_median(table, "vb_um"))


def _milling(study: Study, table: TestTable) -> Model:
    from daemon.channels.geometry import cutter_of, ploughing_of
    from estimators.calibration.models.milling import milling

    cutter = cutter_of(study.tool)
    assert cutter  # `Study` refuses a milling study without a cutter.
    return milling(cutter, ploughing_of(study.tool), axial=table.has("fz_n"))


def _feed_column(table: TestTable) -> str:
    return (
        "feed_mm_tooth"
        if table.has_exact_column("feed_mm_tooth") or "feed_mm_tooth" in table.constants
        else "feed_mm_rev"
    )


def _positive_median(table: TestTable, name: str) -> float:
    if not table.has(name):
        raise table.missing(name)
    values = table.optional(name)
    if not (values > 0).any():
        raise InputError(f"{table.path} has no {name} above 0; fill in the measurements")
    return float(np.median(values[values > 0]))
