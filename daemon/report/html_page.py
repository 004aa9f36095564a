"""A report as one HTML file that needs no network. All text is escaped here."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic_core import to_json

Trace = dict[str, Any]
Chart = dict[str, Any]

BLUE, ORANGE, GREY, RED = "#1f5fa8", "#d9730d", "#777777", "#c92a2a"
LONG_CELL = 40

_STYLE = """
body { font: 16px/1.45 system-ui, sans-serif; color: #1c1c1c; max-width: 72rem; margin: 2rem auto; padding: 0 1rem }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { text-align: left; padding: .3rem 1.4rem .3rem 0; border-bottom: 1px solid #ddd }
.warning { background: #fff3d6; border-left: 4px solid #d9730d; padding: .5rem .8rem }
.charts { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(22rem, 100%), 1fr)); gap: 1rem }
.wide { grid-template-columns: 1fr }
.chart { height: 21rem; min-width: 0; overflow: hidden; break-inside: avoid }
.table { overflow-x: auto }
h1, h2, p { overflow-wrap: anywhere }
td { white-space: nowrap }
td.long, .printed td { white-space: normal }
td.long { min-width: 16rem; overflow-wrap: anywhere }
h2 { break-after: avoid }
tr, .warning { break-inside: avoid }
@page { margin: 12mm }
/* A grid is not kept whole across pages. The width is fixed, so that charts can be redrawn for it beforehand. */
.printed body { width: 180mm; margin: 0; padding: 0; font-size: 9pt }
.printed .table { overflow: visible }
.printed :is(th, td) { padding-right: .6rem }
.printed .charts { display: block; font-size: 0 }
.printed .chart { display: inline-block; width: 50%; height: 78mm; vertical-align: top }
.printed .wide .chart { width: 100% }
"""
_DRAW = """
const boxes = [...document.querySelectorAll(".chart")];
const size = (box) => ({ width: box.clientWidth, height: box.clientHeight });
for (const box of boxes) {
  const { data, layout } = JSON.parse(box.dataset.chart);
  Plotly.newPlot(box, data, { ...layout, ...size(box) }, { displayModeBar: false });
}
function refit(isPrinted) {
  document.documentElement.classList.toggle("printed", isPrinted);
  for (const box of boxes) if (box.layout.width !== box.clientWidth) Plotly.relayout(box, size(box));
}
addEventListener("beforeprint", () => refit(true));
addEventListener("afterprint", () => refit(false));
addEventListener("resize", () => refit(document.documentElement.classList.contains("printed")));
"""


def line(x: ArrayLike, y: ArrayLike, name: str, colour: str | None = None) -> Trace:
    # Plotly reads tags in its labels.
    return {
        "x": np.asarray(x).tolist(),
        "y": np.asarray(y).tolist(),
        "name": escape(name, quote=False),
        "mode": "lines",
        "line": {"color": colour},
    }


def band(x: ArrayLike, low: ArrayLike, high: ArrayLike, name: str, opacity: float) -> Trace:
    outline = line(np.r_[x, np.flip(x)], np.r_[low, np.flip(high)], name)
    return outline | {
        "mode": "none",
        "fill": "toself",
        "fillcolor": f"rgba(31,95,168,{opacity})",
        "hoverinfo": "skip",
    }


def chart(traces: Sequence[Trace], x_label: str, y_label: str) -> Chart:
    x_axis, y_axis = (
        {
            "title": {"text": escape(label, quote=False), "font": {"size": 12}},
            "automargin": True,
            "zeroline": False,
            "exponentformat": "e",
        }
        for label in (x_label, y_label)
    )
    legend = {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"}
    margin = {"l": 50, "r": 10, "t": 30, "b": 40}
    return {"data": traces, "layout": {"xaxis": x_axis, "yaxis": y_axis, "legend": legend, "margin": margin}}


def limit_line(x: Sequence[float], level: float, name: str) -> Trace:
    return line(x, [level] * 2, name) | {"line": {"color": RED, "dash": "dash", "width": 1}}


def _cell(text: str) -> str:
    return f"<td{' class=long' * (len(text) > LONG_CELL)}>{escape(text)}"


class Page:
    def __init__(self, title: str) -> None:
        self._title, self._parts = escape(title), [f"<h1>{escape(title)}</h1>"]

    def paragraph(self, text: str, style: str = "") -> None:
        self._parts.append(f'<p class="{escape(style)}">{escape(text)}</p>')

    def table(self, title: str, headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
        head = "".join(f"<th>{escape(cell)}" for cell in headings)
        body = "".join("<tr>" + "".join(_cell(cell) for cell in row) for row in rows)
        table = f"<table><thead><tr>{head}<tbody>{body}</table>"
        self._parts.append(f'<h2>{escape(title)}</h2><div class="table">{table}</div>')

    def charts(self, title: str, charts: Iterable[Chart], *, wide: bool = False) -> None:
        texts = [escape(to_json(each, inf_nan_mode="null").decode()) for each in charts]
        if boxes := "".join(f'<div class="chart" data-chart="{text}"></div>' for text in texts):
            self._parts.append(f'<h2>{escape(title)}</h2><div class="charts{" wide" * wide}">{boxes}</div>')

    def html(self) -> str:
        from plotly.offline import get_plotlyjs

        return (
            '<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">'
            f"<title>{self._title}</title><style>{_STYLE}</style>{''.join(self._parts)}"
            f"<script>{get_plotlyjs()}</script><script>{_DRAW}</script></html>"
        )
