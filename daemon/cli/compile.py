"""`flankwatch compile`."""

# Each kind of sensor and of force model, so that any configuration finds its kernels.
_ALL_KINDS = {
    "machine": {"id": "any"},
    "force": {"x": "Fx", "y": "Fy", "z": "Fz"},
    "power": {"signal": "power_w"},
    "channels": {"vibration": {"signals": ["vibration"], "kind": "amplitude"}},
    "tools": [
        {"id": "mill", "diameter_mm": 10, "teeth": 3},
        {"id": "micro-mill", "diameter_mm": 1, "teeth": 2, "edge_radius_um": 3},
        {"id": "insert", "shape": "turning"},
    ],
}


def compile_kernels() -> None:
    """Compile the numerical code now, so that the service's first start need not."""
    from contextlib import closing

    from daemon.assets.tools.trainer import BackgroundTrainer
    from daemon.config import Config
    from daemon.runtime.warm_up import warm_up

    with closing(BackgroundTrainer()) as trainer:
        warm_up(Config.model_validate(_ALL_KINDS), trainer, simulated=True)
    print("The numerical code is compiled.")
