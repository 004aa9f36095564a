"""`flankwatch learn`."""

from pathlib import Path
from typing import Annotated

import typer

from drivers.errors import InputError
from estimators.errors import ModelError


def learn(
    history: Annotated[Path, typer.Argument(help="Table of tool_id, time_s, vb_um, cond_* and ind_*.")],
    out: Annotated[Path, typer.Option(help="The model file to write, as JSON.")],
    curve: Annotated[
        str, typer.Option(help="three_phase, exponential, gompertz or network.")
    ] = "three_phase",
    prior: Annotated[Path | None, typer.Option(help="Start from the model of a related tool type.")] = None,
    seed: Annotated[int, typer.Option(min=0, help="Seed of the random numbers.")] = 0,
) -> None:
    """Learn a tool type's wear model from finished tools, and test it on each one left out in turn."""
    from daemon.assets.tools.model_file import load_model, save_model
    from daemon.store.history_table import read_history
    from estimators import wear

    if out.resolve() == history.resolve():
        raise InputError(f"--out would overwrite the history {history}; name another file")
    histories, related = read_history(history), load_model(prior) if prior else None
    try:
        result = wear.learn(histories, curve=curve, prior=related, seed=seed)
    except ModelError as error:
        raise InputError(f"{history}: {error}") from None
    save_model(out, result.model, result.report())

    model, sensors = result.model, result.model.sensors
    typical = f"the typical one reaches {model.scale_um:.0f} µm after {model.life_s:.0f} s"
    print(f"tools       {model.tools} of {len(histories)} used; {typical}")
    print(f"chains      {result.verdict}")
    for factor in model.factors:
        if factor.learned:
            print(f"pace        {factor.label}: exponent {factor.exponent:.2f} ± {factor.exponent_sd:.2f}")
    if sensors.responses:
        print(f"indicators  {', '.join(each.name for each in sensors.responses)}; trust {sensors.trust:.2f}")
    if model.soft_sensor:
        print("soft sensor in use: held-out tools set its error")
    if result.rmse_um is None:
        print("held out    needs a second tool; until then the intervals rest on the priors")
    else:
        print(
            f"held out    RMSE {result.rmse_um:.1f} µm, by the clock alone {result.clock_rmse_um:.1f} µm; "
            f"90% intervals cover {result.coverage_90:.0%}"
        )
    print(f"model       {out}")
