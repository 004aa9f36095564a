"""`flankwatch learn`."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from drivers.errors import InputError
from estimators.errors import ModelError

if TYPE_CHECKING:
    from estimators.wear import LearnResult

_LEAST_SHOWN_WEIGHT = 0.05


def learn(
    history: Annotated[Path, typer.Argument(help="Table of tool_id, time_s, vb_um, cond_* and ind_*.")],
    out: Annotated[Path, typer.Option(help="The model file to write, as JSON.")],
    curve: Annotated[
        str, typer.Option(help="three_phase, exponential, gompertz or network.")
    ] = "three_phase",
    prior: Annotated[Path | None, typer.Option(help="Start from the model of a related tool type.")] = None,
    broken: Annotated[
        list[str] | None,
        typer.Option(metavar="TOOL_ID", help="A tool that ended by breaking. May be repeated."),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="Seed of the random numbers.")] = 0,
) -> None:
    """Learn a tool type's wear model from finished tools, and test it on each one left out in turn."""
    from daemon.assets.tools.model_file import load_model, save_model
    from daemon.store.history_table import read_history
    from estimators import wear

    if out.resolve() == history.resolve():
        raise InputError(f"--out would overwrite the history {history}; name another file")
    histories, related = read_history(history), load_model(prior) if prior else None
    if unknown := sorted(set(broken or ()) - histories.keys()):
        raise InputError(f"{history} has no tool {unknown[0]!r}; give --broken a value of its tool_id column")
    try:
        result = wear.learn(histories, curve=curve, prior=related, seed=seed, broken=broken or ())
    except ModelError as error:
        raise InputError(f"{history}: {error}") from None
    save_model(out, result.model, result.report())

    for label, text in (*_summary(result, len(histories)), ("model", str(out))):
        print(f"{label:<12}{text}")


def _summary(result: "LearnResult", offered_tools: int) -> Iterator[tuple[str, str]]:
    model = result.model
    typical = f"the typical one reaches {model.scale_um:.0f} µm after {model.life_s:.0f} s"
    yield "tools", f"{model.tools} of {offered_tools} used with their readings; {typical}"
    if result.removed or result.broken:
        yield (
            "endings",
            f"{result.removed} removed unmeasured and {result.broken} broken also tell of the life",
        )
    for tool, readings_um in result.outliers_um.items():
        listed = ", ".join(f"{each:g}" for each in readings_um)
        yield "set aside", f"{tool}: {listed} µm, which its other readings contradict"
    yield "chains", result.verdict
    for factor in model.factors:
        if factor.learned:
            yield "pace", f"{factor.label}: exponent {factor.exponent:.2f} ± {factor.exponent_sd:.2f}"
    yield from _indicators(result)
    if model.ensemble:
        weights = {"particle filter": model.ensemble.filter_weight}
        for member in model.ensemble.members:
            weights[member.name] = weights.get(member.name, 0.0) + member.weight
        ranked = sorted(weights.items(), key=lambda item: -item[1])
        yield (
            "weights",
            ", ".join(f"{name} {weight:.0%}" for name, weight in ranked if weight >= _LEAST_SHOWN_WEIGHT),
        )
    else:
        yield "weights", "the particle filter alone, until two tools have three readings each"
    if result.rmse_um is None:
        yield "held out", "needs a second tool; until then the intervals rest on the priors"
    else:
        errors = f"RMSE {result.rmse_um:.1f} µm, by the clock alone {result.clock_rmse_um:.1f} µm"
        yield "held out", f"{errors}; 90% intervals cover {result.coverage_90:.0%}"
    if result.sensors_help:
        yield "sensors", "help: held-out tools were followed more closely with them than by the clock"
    elif result.sensors_help is False:
        yield (
            "sensors",
            "do not help: cutting time and conditions alone followed held-out tools about as well, or better",
        )
    elif not model.indicator_names:
        yield "sensors", "none can be used, so wear is told from cutting time and conditions"


def _indicators(result: "LearnResult") -> Iterator[tuple[str, str]]:
    model, sensors = result.model, result.model.sensors
    if model.indicator_names:
        yield "indicators", ", ".join(model.indicator_names)
    if sensors.responses:
        names = [each.name for each in sensors.responses]
        read = "them all" if len(names) == len(model.indicator_names) else ", ".join(names)
        yield "filter", f"reads {read}; trust {sensors.trust:.2f}"
    if result.unused_indicators:
        why = "constant, or too few values"
        if not model.ensemble:
            why += f", or beyond the {len(sensors.responses)} that the particle filter reads"
        yield "not used", f"{', '.join(result.unused_indicators)} ({why})"
