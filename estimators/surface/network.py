"""The thesis's shallow convolutional network (table 7.2). It needs torch."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from estimators.classify.classifiers import Labels
from estimators.kernel import Floats

NETWORK = "shallow network"
STEPS, BATCH, LEARNING_RATE = 150, 16, 4e-3
_BLOCKS = ((32, 64, 48, 2), (48, 96, 64, 2), (64, 128, 64, 1))  # channels in, within and out, and the stride
_SQUEEZE = 8


def _network(classes: int) -> Any:
    from torch import nn

    def convolution(inputs: int, outputs: int, size: int, **options: int) -> list[Any]:
        return [nn.Conv2d(inputs, outputs, size, bias=False, **options), nn.BatchNorm2d(outputs)]

    class Block(nn.Module):  # type: ignore[misc]
        """An inverted residual block, with squeeze and excitation."""

        def __init__(self, inputs: int, width: int, outputs: int, stride: int, activation: Any) -> None:
            super().__init__()
            depthwise = convolution(width, width, 3, stride=stride, padding=1, groups=width)
            self.widen = nn.Sequential(*convolution(inputs, width, 1), activation(), *depthwise, activation())
            squeeze = (
                nn.Conv2d(width, width // _SQUEEZE, 1),
                nn.ReLU(),
                nn.Conv2d(width // _SQUEEZE, width, 1),
            )
            self.excite = nn.Sequential(nn.AdaptiveAvgPool2d(1), *squeeze, nn.Hardsigmoid())
            self.narrow, self.is_residual = nn.Sequential(*convolution(width, outputs, 1)), stride == 1

        def forward(self, given: Any) -> Any:
            wide = self.widen(given)
            narrow = self.narrow(wide * self.excite(wide))
            return given + narrow if self.is_residual else narrow

    stem = *convolution(1, 32, 11, stride=4), nn.ReLU(), nn.MaxPool2d(3, 2)
    blocks = (
        Block(*sizes, each)
        for sizes, each in zip(_BLOCKS, (nn.ReLU, nn.Hardsigmoid, nn.Hardsigmoid), strict=True)
    )
    return nn.Sequential(
        *stem, *blocks, nn.AdaptiveAvgPool2d(1), nn.Dropout(0.1), nn.Conv2d(64, classes, 1), nn.Flatten()
    )


def fit_network(patches: Floats, labels: Labels, classes: int) -> dict[str, Floats]:
    """Returns the weights by name. Each batch is turned and inverted at random, as parts and lamps are."""
    import torch

    torch.manual_seed(0)
    network, rng = _network(classes), np.random.default_rng(0)
    optimiser = torch.optim.AdamW(network.parameters())
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, LEARNING_RATE, total_steps=STEPS)
    chances = 1 / np.bincount(labels)[labels]
    for _ in range(STEPS):
        rows = rng.choice(len(labels), BATCH, p=chances / chances.sum())
        batch = np.array(
            [rng.choice((-1, 1)) * np.rot90(patches[row], int(rng.integers(4))) for row in rows], np.float32
        )
        loss = torch.nn.functional.cross_entropy(
            network(torch.from_numpy(batch[:, np.newaxis])), torch.from_numpy(labels[rows])
        )
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
    return {name: each.numpy().astype(np.float64).round(6) for name, each in network.state_dict().items()}


def network_scores(weights: Mapping[str, Floats], patches: Floats, classes: int) -> Floats:
    import torch

    network = _network(classes)
    network.load_state_dict({name: torch.tensor(each) for name, each in weights.items()})
    with torch.no_grad():
        scores = network.eval()(torch.tensor(patches[:, np.newaxis], dtype=torch.float32))
    return np.asarray(torch.log_softmax(scores, 1).numpy(), np.float64)
