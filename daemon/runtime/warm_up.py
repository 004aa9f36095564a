"""Compiles or loads the kernels before a live source starts, so that its buffer does not overflow meanwhile."""

from daemon.assets.tools.trainer import BackgroundTrainer
from daemon.config import Config
from daemon.runtime.compiling import Progress, compile_groups
from daemon.runtime.kernel_groups import GROUPS, cut_with_each_tool


def needed_groups(config: Config, *, learns: bool, simulated: bool) -> list[str]:
    has_force = config.force is not None
    is_needed = {
        "engagement": has_force,
        "coefficients": has_force,
        "forces": has_force,
        "signatures": config.alarms.learn_loads and config.has_sensor,
        "simulator": simulated,
        "learning": learns,
        "chatter": has_force or bool(config.channels),
        "wear": True,
    }
    return [name for name in GROUPS if is_needed[name]]


def warm_up(
    config: Config,
    trainer: BackgroundTrainer | None = None,
    *,
    simulated: bool = False,
    progress: Progress = lambda words: None,
) -> None:
    names = needed_groups(config, learns=trainer is not None, simulated=simulated)
    compile_groups(names, progress)
    # Learning runs in another process, and a cut with each tool loads just those force kernels that it needs.
    for name in set(names) - {"learning", "coefficients", "forces"}:
        GROUPS[name]()
    cut_with_each_tool(config)
