"""The charts of one edge."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from daemon.report.findings import EdgeFindings, Series
from daemon.report.html_page import BLUE, GREY, ORANGE, Chart, Trace, band, chart, limit_line, line

GREEN = "#2b8a3e"
COLOURS = (BLUE, ORANGE, GREEN)
CUTTING_TIME = "Cutting time (min)"
COEFFICIENTS = {
    "Effective coefficient (N/mm²)": {"kt_eff_n_mm2": "Kt,eff", "kr_eff_n_mm2": "Kr,eff"},
    "At the reference chip (N/mm²)": {
        "kt_ref_n_mm2": "Kt,ref",
        "kr_ref_n_mm2": "Kr,ref",
        "k_ref_n_mm2": "K,ref",
    },
    "Cutting coefficient (N/mm²)": {"ktc_n_mm2": "Ktc", "krc_n_mm2": "Krc", "kac_n_mm2": "Kac"},
    "Edge coefficient (N/mm)": {"kte_n_mm": "Kte", "kre_n_mm": "Kre", "kae_n_mm": "Kae"},
    "Kienzle coefficient (N/mm²)": {"kc11_n_mm2": "kc1.1", "kf11_n_mm2": "kf1.1", "kp11_n_mm2": "kp1.1"},
}


def edge_charts(edge: EdgeFindings) -> Iterator[Chart]:
    yield from _wear(edge)
    yield from _coefficients(edge.series["coefficients"])
    yield from _engagement([window for _, window in edge.series["coefficients"] if window.get("identified")])
    yield from _indicators(edge)
    yield from _control_charts(edge.series["charts"])
    waveforms = edge.series["waveform"]
    for cutting_s, waveform in waveforms[:1] + waveforms[1:][-1:]:
        yield _waveform(cutting_s, waveform)


def _minutes(series: Series) -> list[float]:
    return [round(cutting_s / 60, 5) for cutting_s, _ in series]


def _points(x: Any, y: Any, name: str, colour: str, size: int = 4) -> Trace:
    return line(x, y, name) | {"mode": "markers", "marker": {"color": colour, "size": size}}


def _limit(minutes: list[float], level: float, name: str) -> Trace:
    return limit_line([0, max(minutes)], level, name)


def _wear(edge: EdgeFindings) -> Iterator[Chart]:
    series, minutes = edge.estimates, _minutes(edge.estimates)
    rows = [row for row in edge.record.rows if row.vb_um is not None]
    inspected = _points(
        [row.time_s / 60 for row in rows], [row.vb_um for row in rows], "inspected", ORANGE, 9
    )
    inspections = [inspected] if rows else []
    if not series:
        yield from [chart(inspections, CUTTING_TIME, "Flank wear (µm)")] if inspections else []
        return
    for key, scale, label in (("vb_um", 1, "Flank wear (µm)"), ("rul_s", 60, "Remaining life (min)")):
        low, middle, high = (
            np.array([wear[key][level] for _, wear in series], float) / scale
            for level in ("p05", "p50", "p95")
        )
        traces = [band(minutes, low, high, "90%", 0.2), line(minutes, middle, "median", BLUE)]
        if key == "vb_um":
            traces += [_limit(minutes, series[-1][1]["wear_limit_um"], "limit"), *inspections]
        figure = chart(traces, CUTTING_TIME, label)
        figure["layout"]["yaxis"]["rangemode"] = "tozero"
        if key == "rul_s" and (top := _usual_top(middle, high)) < np.nanmax(high):
            figure["layout"]["yaxis"]["range"] = [0, top]
        yield figure


def _usual_top(middle: np.ndarray, high: np.ndarray) -> float:
    """An edge's first estimates can be many times too long, and would flatten all the others."""
    usual = np.nanquantile([middle, high], 0.9, axis=1, method="lower")
    return float(1.2 * min(usual[1], 3 * usual[0])) or np.inf


def _coefficients(series: Series) -> Iterator[Chart]:
    """Windows that do not fit the stated cut are drawn only where none does."""
    fitting = [each for each in series if each[1]["fits_engagement"]]
    drawn, remark = (fitting, "") if fitting else (series, ", of a cut that does not fit")
    for label, names in COEFFICIENTS.items():
        if "kt_eff_n_mm2" in names and all(window.get("identified") for _, window in drawn):
            continue  # it moves with the engagement, so those at the reference chip stand for it
        columns = {name: [window.get(key) for _, window in drawn] for key, name in names.items()}
        if traces := [
            _points(_minutes(drawn), values, name, colour)
            for (name, values), colour in zip(columns.items(), COLOURS, strict=False)
            if any(value is not None for value in values)
        ]:
            yield chart(traces, CUTTING_TIME + remark, label)


def _engagement(windows: list[dict[str, Any]]) -> Iterator[Chart]:
    """The radial depth that the force has shown, with all parts over each other."""
    sides = {"down": "down milling", "up": "up milling", None: "slot or centred"}
    if traces := [
        _points([each["travel_mm"] for each in own], [each["radial_depth_mm"] for each in own], name, colour)
        for (side, name), colour in zip(sides.items(), COLOURS, strict=True)
        if (own := [each for each in windows if each.get("direction") == side])
    ]:
        figure = chart(traces, "Distance cut in the part (mm)", "Radial depth (mm)")
        figure["layout"]["yaxis"]["rangemode"] = "tozero"
        yield figure
    if placed := [each for each in windows if None not in (each.get("position_mm") or [None])[:2]]:
        x_mm, y_mm, depths_mm = np.transpose(
            [[*each["position_mm"][:2], each["radial_depth_mm"]] for each in placed]
        )
        scale = {
            "title": {"text": "Radial depth (mm)", "side": "right", "font": {"size": 12}},
            "thickness": 12,
        }
        marker = {
            "color": depths_mm.tolist(),
            "colorscale": "Viridis",
            "cmin": 0,
            "cmax": depths_mm.max(),
            "colorbar": scale,
            "size": 5,
        }
        figure = chart([_points(x_mm, y_mm, "radial depth", BLUE) | {"marker": marker}], "x (mm)", "y (mm)")
        figure["layout"]["yaxis"]["scaleanchor"] = "x"
        yield figure


def _indicators(edge: EdgeFindings) -> Iterator[Chart]:
    """Those that are no coefficients, such as the net power."""
    rows, drawn = edge.record.rows, {key for names in COEFFICIENTS.values() for key in names}
    for name in sorted({name for row in rows for name in row.indicators} - drawn):
        points = [(row.time_s / 60, row.indicators[name]) for row in rows if name in row.indicators]
        minutes, values = np.transpose(points)
        yield chart([_points(minutes, values, name, BLUE)], CUTTING_TIME, name.replace("_", " ").capitalize())


def _control_charts(series: Series) -> Iterator[Chart]:
    traces = []
    for name, colour in zip(("scatter", "radial_force", "tooth_shares"), COLOURS, strict=True):
        if len(own := [each for each in series if name in each[1]["levels"]]) > 1:
            levels = [charts["levels"][name] for _, charts in own]
            traces.append(line(_minutes(own), levels, name.replace("_", " "), colour))
    if traces:
        yield chart(
            [*traces, _limit(_minutes(series), 1, "alert")],
            CUTTING_TIME,
            "Chipping chart (share of threshold)",
        )


def _waveform(cutting_s: float, waveform: dict[str, Any]) -> Chart:
    angles, traces = waveform["angle_deg"], []
    for axis, colour, measured, fitted in zip(
        "xyz", COLOURS, waveform["measured_n"], waveform["fitted_n"], strict=True
    ):
        if measured:
            traces.append(_points(angles, measured, f"F{axis}", colour))
            traces.append(line(angles, fitted, f"F{axis} fitted", colour) | {"showlegend": False})
    traces.append(line([np.nan], [np.nan], "fitted", GREY))
    fit = "" if waveform["r2"] is None else f", r² {waveform['r2']:.3f}"
    return chart(traces, f"Angle (°), after {cutting_s / 60:.3g} min{fit}", "Measured and fitted force (N)")
