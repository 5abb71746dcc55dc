"""A joint fit on shared nodes: its cost, its forests' noise, and the error of interpolating.

    python -m benchmarks.joint [CONFIG] [TREES]

If CONFIG is a run folder, the interpolation is judged at its best draw.
"""

import sys
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from benchmarks.stopwatch import ROUNDS, seconds_per_call
from emusam import Analysis, Run
from emusam.observables import Measurement
from emusam.observables.redshifts import between_nodes

LARGE_FOREST = 20_000


def near_reference(analysis: Analysis, count: int) -> list[dict[str, float]]:
    """Points around the reference model, each with a cosmology of its own if that is free."""
    space = analysis.space
    centre = space.to_normal([analysis.reference[name] for name in space.names])
    normals = centre + 0.05 * np.random.default_rng(1).standard_normal((count, len(space)))
    return [space.as_dict(point) for point in space.from_normal(normals)]


def cost(joint: Analysis) -> None:
    """The two are timed in turns."""
    tasks = [
        (a.log_likelihood, near_reference(a, 10)) for a in (joint, Analysis.from_config("resolved"))
    ]
    seconds = np.array([[seconds_per_call(*task) for task in tasks] for _ in range(ROUNDS)])
    ratios = seconds[:, 0] / seconds[:, 1]
    print(
        f"One likelihood: {1e3 * np.median(seconds[:, 0]):.1f} ms, {np.median(ratios):.2f} times "
        f"that of resolved ({ratios.min():.2f} to {ratios.max():.2f}; target 2)"
    )


def noise(joint: Analysis) -> None:
    """The forests' noise over the other errors, at the reference model."""
    phi, covariance = joint.likelihood.predict(joint.reference)
    variance = np.diag(joint.likelihood.carried(covariance, phi))
    shares = np.sqrt(variance / (np.diag(joint.likelihood.covariance) - variance))
    trees = {z: joint.forest_settings(z).trees for z in joint.plan.outputs(joint.data)}
    print(f"Trees at each node: {trees}")
    print(
        "Noise over the data's errors: median {:.2f}, 90% {:.2f}, worst {:.2f}".format(
            *np.quantile(shares, [0.5, 0.9, 1])
        )
    )


def interpolation(joint: Analysis, trees: int, params: dict[str, float]) -> None:
    """Midway between nodes, where it is largest, against a forest that is rooted there."""
    nodes = np.array(list(joint.plan.outputs(joint.data)))

    def galaxies_at(z: float):
        recipe = replace(joint.full_forest_settings(z).flattened(z), trees=trees)
        return joint.model(forest=recipe.grow(z, joint.cosmology)).snapshot(z).evolve(params)

    found, rows = {z: galaxies_at(z) for z in nodes}, []
    for low, high in pairwise(nodes):
        middle = (low + high) / 2
        direct, weights = galaxies_at(middle), between_nodes(nodes, np.array([middle]))[0]
        for data in joint.data:
            first, last = data.z_range or (data.z, data.z)
            if first < high and last > low:
                m = Measurement.like(data)
                right = m.at(middle).mass_function(direct, params)
                ends = [m.at(z).phi(found[z], params) for z in nodes[weights != 0]]
                error = weights[weights != 0] @ np.log10(np.add(ends, 1e-10)) - np.log10(
                    right.phi + 1e-10
                )
                noise = right.error / (right.phi + 1e-10) / np.log(10)
                rows += zip(
                    error, noise, right.phi, [middle] * len(data), data.log10_mass, strict=True
                )
    error, noise, phi, z, mass = np.transpose(rows)
    print(
        f"Interpolation, in dex, on {trees:,} trees (whose median noise is {np.median(noise):.3f})"
    )
    for label, chosen in (
        ("all bins", phi > 0),
        ("bins above 1e-6", phi > 1e-6),
        *((f"z = {each:g}", (z == each) & (phi > 1e-6)) for each in np.unique(z)),
    ):
        worst = np.argmax(np.abs(error) * chosen)
        print(
            f"  {label:16} median {np.median(np.abs(error[chosen])):.3f}, "
            f"worst {error[worst]:+.3f} "
            f"at z = {z[worst]:g}, log10 M = {mass[worst]:.2f}, phi = {phi[worst]:.0e}"
        )


if __name__ == "__main__":
    source = Path(sys.argv[1] if sys.argv[1:] else "examples/six_surveys.toml")
    analysis = Analysis.from_config(source)
    best = Run.load(source).posterior.best_params if source.is_dir() else analysis.reference
    cost(analysis)
    noise(analysis)
    interpolation(
        analysis, int(sys.argv[2]) if sys.argv[2:] else LARGE_FOREST, analysis.complete(best)
    )
