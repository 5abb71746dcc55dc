"""Fit projection-pursuit stages with PyTorch."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from emusam.emulator.optimiser import Soap
from emusam.emulator.pca import Components
from emusam.emulator.pursuit import Pursuit
from emusam.emulator.settings import EmulatorSettings
from emusam.runtime.arrays import Floats
from emusam.runtime.progress import Progress

_SMALLEST_BATCH = 256
_WARM_UP_STEPS = 30


@contextmanager
def one_thread() -> Iterator[None]:
    """Hold every numerical library to one thread, so that sums do not depend on the machine."""
    import sklearn.decomposition  # noqa: F401  (only libraries that are loaded can be limited)
    import torch

    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with threadpool_limits(1):
            yield
    finally:
        torch.set_num_threads(threads)


def forward(matrices: Sequence[Any], inputs: Any) -> Any:
    """`Pursuit.__call__` on tensors: `matrices` are the stages, then the readout."""
    import torch

    features = inputs
    for index, stage in enumerate(matrices[:-1]):
        # silu(2p) = p (1 + tanh p)
        doubled = torch.addmm(stage[-1], features, stage[:-1], beta=2, alpha=2)
        ridges = torch.nn.functional.silu(doubled)
        features = features + ridges if index else ridges
    return torch.addmm(matrices[-1][-1], features, matrices[-1][:-1])


def fit_pursuit(
    inputs: Floats,
    targets: Floats,
    weights: Floats,
    settings: EmulatorSettings,
    rng: np.random.Generator,
    previous: Pursuit | None = None,
    derived: Pursuit | None = None,
) -> Pursuit:
    """Minimise the weighted mean length of the residuals, starting from `previous` if given.

    The fit is made between the principal components of the inputs and those of the targets.
    A length, unlike its square, is not ruled by the few runs that cannot be fitted.
    `derived` gives further inputs, and is not trained. A `previous` fit keeps its own.
    """
    derived = derived if previous is None else previous.derived
    inputs = inputs if derived is None else np.hstack([inputs, derived(inputs)])
    source = Components.fit(inputs, weights, inputs.shape[1], floor=1e-4)
    target = Components.fit(targets, weights, settings.components, floor=1e-3)
    if previous is None:
        matrices = _first_guess(len(source.axes), len(target.axes), settings, rng)
    else:
        matrices = _between_components(previous, source, target)
    first, *later, readout = _descend(
        matrices,
        (inputs - source.mean) @ source.whitening,
        (targets - target.mean) @ target.whitening,
        target.spread / np.linalg.norm(target.spread),
        weights,
        settings,
        rng,
    )
    first = np.vstack([source.whitening @ first[:-1], first[-1]])
    readout = readout @ target.colouring
    readout[-1] += target.mean
    return Pursuit(source.mean, (first, *later), readout, derived)


def _first_guess(
    inputs: int, outputs: int, settings: EmulatorSettings, rng: np.random.Generator
) -> list[Floats]:
    sizes = [inputs] + [settings.ridges] * (settings.stages - 1)
    stages = [rng.normal(0, 0.4 / (size + 1) ** 0.5, (size + 1, settings.ridges)) for size in sizes]
    return [*stages, np.zeros((settings.ridges + 1, outputs))]


def _between_components(pursuit: Pursuit, source: Components, target: Components) -> list[Floats]:
    """The matrices of the same function, from and to new principal components."""
    first, *later = pursuit.stages
    offset = first[-1] + (source.mean - pursuit.centre) @ first[:-1]
    readout = np.vstack([pursuit.readout[:-1], pursuit.readout[-1] - target.mean])
    return [np.vstack([source.colouring @ first[:-1], offset]), *later, readout @ target.whitening]


def _descend(
    start: list[Floats],
    inputs: Floats,
    scores: Floats,
    importance: Floats,
    weights: Floats,
    settings: EmulatorSettings,
    rng: np.random.Generator,
) -> list[Floats]:
    import torch

    def tensor(array: Floats) -> Any:
        return torch.from_numpy(np.array(array, dtype=np.float32, order="C"))

    steps, peak, decay = settings.steps, settings.learning_rate, settings.weight_decay
    matrices = [tensor(matrix).requires_grad_() for matrix in start]
    optimisers = [Soap(*matrix.shape) for matrix in start]
    batch = max(_SMALLEST_BATCH, 4 * start[0].shape[1])  # So that the optimiser is not the cost.
    # Half of a run's weight is its chance to be drawn, so that remote runs are still seen.
    root = np.sqrt(weights)
    drawn = torch.from_numpy(rng.choice(len(root), 64 * len(root) + batch, p=root / root.sum()))
    x, y, scale, weight = map(tensor, (inputs, scores, importance, root / root.max()))
    with Progress("Fitting the emulator", steps) as progress, torch.enable_grad():
        for step in range(steps):
            first = rng.integers(len(drawn) - batch)
            rows = drawn[first : first + batch]
            residual = forward(matrices, x.index_select(0, rows)) - y.index_select(0, rows)
            loss = (scale * residual).norm(dim=1) @ weight.index_select(0, rows)
            gradients = torch.autograd.grad(loss, matrices)
            rate = peak * min((step + 1) / _WARM_UP_STEPS, 1) * (1 - step / steps)
            for matrix, gradient, optimiser in zip(matrices, gradients, optimisers, strict=True):
                values = matrix.detach().numpy()
                values -= rate * (optimiser.direction(gradient.numpy()) + decay * values)
            progress.advance()
    return [matrix.detach().numpy().astype(float) for matrix in matrices]
