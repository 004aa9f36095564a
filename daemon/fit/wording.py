"""The answers as tables and sentences, for the terminal and the page alike."""

import math
from collections.abc import Collection
from typing import NamedTuple

from daemon.fit.answers import Answer, is_skewed


class Listing(NamedTuple):
    title: str
    headings: list[str]
    rows: list[list[str]]


def format_number(value: float) -> str:
    if not math.isfinite(value):
        return "never" if value > 0 else "–"
    return f"{value:.0f}" if 1000 <= abs(value) < 1e6 else f"{value:.4g}"


def _mean_and_sd(found: Answer) -> str:
    sd = found["sd"]
    return (
        f"{format_number(found['mean'])} ± {format_number(float(f'{sd:.2g}'))}"
        if math.isfinite(sd) and not is_skewed(found)
        else f"median {format_number(found['p50'])}"
    )


def _interval(found: Answer) -> str:
    return f"{format_number(found['p05'])} to {format_number(found['p95'])}"


def describe(conditions: dict[str, float]) -> str:
    words = [
        ("up" if value else "down") if name == "up_milling" else f"{name} {format_number(value)}"
        for name, value in conditions.items()
        if value or name != "feed_direction_deg"
    ]
    return ", ".join(words)


def new_test_label(outputs: Collection[str]) -> str:
    return "a new tool" if "life_min" in outputs else "one more test"


def listings(found: Answer) -> list[Listing]:
    parameters = [
        [
            f"{name}, {each['unit']}" if each["unit"] else name,
            _mean_and_sd(each),
            _interval(each),
            format_number(each.get("least_squares", math.nan)),
        ]
        for name, each in (found["parameters"] | found["derived"]).items()
    ]
    predictions = [
        [
            describe(each["conditions"]) + " *" * bool(each["outside_tested_range"]),
            each["output"],
            _mean_and_sd(each),
            _interval(each["new_tool"]),
        ]
        for each in found["predictions"]
    ]
    outputs = [each["output"] for each in found["predictions"]]
    both = (
        Listing("Parameters", ["Name", "Mean ± sd", "90% interval", "Least squares"], parameters),
        Listing(
            "Predictions",
            ["At", "Of", "Mean ± sd", f"{new_test_label(outputs).capitalize()}, 90%"],
            predictions,
        ),
    )
    return [listing for listing in both if listing.rows]


def sentences(found: Answer) -> list[str]:
    noise, checks = found["noise"], found["diagnostics"]
    size = format_number(noise["p50"]) if noise["kind"] == "absolute" else f"{noise['p50']:.1%}"
    lines = (
        ["* Outside the tested range."]
        if any(each["outside_tested_range"] for each in found["predictions"])
        else []
    )
    for each in found["predictions"]:
        if "cheapest_change" in each:
            fastest = each["cheapest_speed"]
            lines.append(
                f"At {describe(each['conditions'])}, {_plan(each['cheapest_change'])}. "
                f"Parts are cheapest at {format_number(fastest['speed_m_min'])} m/min: {_plan(fastest)}."
            )
    return [
        *lines,
        f"Scatter of one test: {size}, {'learned from the tests' if noise['learned'] else 'as stated'}.",
        f"{'Converged' if checks['converged'] else 'NOT CONVERGED'}: R-hat {checks['r_hat']:.3f}, "
        f"{checks['effective_sample_size']:.0f} effective draws, Geweke {checks['geweke']:.1f}, "
        f"acceptance {checks['acceptance_rate']:.0%}, {checks['chains']} chains.",
    ]


def _plan(plan: Answer) -> str:
    cost = f"{plan['cost_per_min']:.3g} a minute"
    if math.isinf(plan["change_after_min"]):
        return f"run each tool until it fails ({cost})"
    return f"change after {plan['change_after_min']:.3g} min ({plan['failure_probability']:.1%} fail first; {cost})"
