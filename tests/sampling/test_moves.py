import logging
import random
from dataclasses import replace

import numpy as np
import pytest

from emusam.emulator import Scaling
from emusam.emulator.pursuit import Pursuit
from emusam.priors import ParameterSpace, Uniform
from emusam.sampling import ladder
from emusam.sampling.geometry import with_outskirts
from emusam.sampling.moves.hamiltonian import Hamiltonian
from emusam.sampling.moves.metropolis import accept_in_turn
from emusam.sampling.moves.slicing import slice_sample
from emusam.sampling.reparameterisation import Reparameterisation, learn_reparameterisation
from emusam.sampling.surrogate import SurrogatePosterior


@pytest.fixture(scope="module", params=["plain", "reparameterised, with a derived input"])
def dynamics(request, edge_result):
    emulator, reparameterisation = edge_result.emulator, Reparameterisation.none(2)
    if request.param != "plain":
        reparameterisation = Reparameterisation(np.array([1.0, -1.0]), np.array([-2.5, 2.2]))
        emulator = replace(emulator, surrogate=with_derived_input(emulator.surrogate))
    return Hamiltonian(
        SurrogatePosterior.of(emulator, 2.0), np.array([[9.0, 2.0], [2.0, 3.0]]), reparameterisation
    )


def with_derived_input(surrogate):
    normal, pursuit = np.random.default_rng(1).normal, surrogate.pursuit
    derived = Pursuit(np.zeros(2), (normal(size=(3, 4)),), normal(size=(5, 1)))
    first, *later = pursuit.stages
    first = np.insert(first, 2, normal(0, 0.03, first.shape[1]), axis=0)
    extended = Pursuit(np.append(pursuit.centre, 0), (first, *later), pursuit.readout, derived)
    return replace(surrogate, pursuit=extended)


@pytest.fixture(scope="module")
def start(edge_result, dynamics):
    points = np.column_stack([draws[:, -1] for draws in edge_result.draws.values()])
    return dynamics.reparameterisation.apply(edge_result.emulator.scaling.scale(points))


def test_the_force_is_the_gradient_of_the_potential(dynamics, start):
    potential = dynamics.potential
    slopes = [(potential(start + h) - potential(start - h)) / 2e-7 for h in 1e-7 * np.eye(2)]
    assert np.allclose(dynamics.force(start), np.transpose(slopes), atol=1e-2)


@pytest.mark.parametrize("count", [1, 7])
def test_a_chains_force_does_not_depend_on_its_company(dynamics, start, count):
    assert np.allclose(dynamics.force(start[:count]), dynamics.force(start)[:count], rtol=1e-12)


def visits(decide):
    """(round, chain): which of four places, weighted 1:2:4:16, chains reach by blind proposals."""
    rng, log_weights = np.random.default_rng(1), np.log([1, 2, 4, 16])
    places, thresholds, history = rng.integers(4, size=400), rng.random(400), []
    for _ in range(1100):
        tried = rng.integers(4, size=400)
        accepted, thresholds = decide(log_weights[tried] - log_weights[places], thresholds)
        history.append(places := np.where(accepted, tried, places))
    return np.array(history[100:])


def test_carried_thresholds_are_exact_and_mix_faster_than_fresh_ones():
    def unscaled(log_ratio, thresholds):
        return accept_in_turn(log_ratio, thresholds)[0], accept_in_turn(0 * log_ratio, thresholds)[
            1
        ]

    rng = np.random.default_rng(2)
    carried = visits(accept_in_turn)
    fresh = visits(lambda log_ratio, _: accept_in_turn(log_ratio, rng.random(400)))
    shares = [np.bincount(each.ravel()) / each.size for each in (carried, visits(unscaled))]
    assert shares[0] == pytest.approx(np.array([1, 2, 4, 16]) / 23, abs=0.004)
    assert shares[1] != pytest.approx(np.array([1, 2, 4, 16]) / 23, abs=0.004)
    assert (carried == 3).mean(axis=0).var() < 0.8 * (fresh == 3).mean(axis=0).var()


def test_bouncing_trajectories_retrace_themselves_and_conserve_energy(dynamics, start):
    velocities = dynamics.velocities(len(start), np.random.default_rng(1))
    sizes = np.full(len(start), 0.003)
    end, final = dynamics.follow(start, velocities, sizes, 1000)
    back, _ = dynamics.follow(end, -final, sizes, 1000)
    assert np.median(np.abs(end - start)) > 0.1
    assert np.allclose(back, start, atol=1e-4)
    gained = dynamics.potential(end) - dynamics.potential(start)
    heated = dynamics.kinetic_energy(final) - dynamics.kinetic_energy(velocities)
    assert np.allclose(gained, heated, atol=0.03)


@pytest.mark.parametrize(
    ("ridge", "slope", "sides"),
    [(np.log, np.reciprocal, [1, 0]), (lambda a: a - 4, np.ones_like, [0, 0])],
)
def test_a_logarithm_is_learned_only_where_it_straightens_the_ridge(ridge, slope, sides):
    scaling = Scaling.of(ParameterSpace({"a": Uniform(0, 8), "b": Uniform(-5, 5)}))
    rng = np.random.default_rng(1)
    a = rng.uniform(0.2, 8, 256)
    positions = scaling.scale(np.column_stack([a, rng.normal(ridge(a), 0.01)]))
    normals = np.column_stack([slope(a), -np.ones(256)]) * scaling.spread / 0.01
    reparameterisation = learn_reparameterisation(
        scaling, positions, normals[:, None] * normals[..., None] + np.eye(2)
    )
    assert reparameterisation.sides.tolist() == sides
    assert np.allclose(reparameterisation.undo(reparameterisation.apply(positions)), positions)
    assert abs(np.corrcoef(reparameterisation.apply(positions).T)[0, 1]) > 0.999


def test_the_outskirts_bring_in_a_tail_that_the_population_lacks():
    rng = np.random.default_rng(1)
    population, good = (rng.normal(0, [1, 100], (count, 2)) for count in (256, 6000))
    good[:300, 0] += 8
    wider = with_outskirts(population, good, rng)
    assert np.mean(wider[:, 0] > 5) == pytest.approx(0.5 * 300 / 1000, abs=0.05)


def test_the_ladder_keeps_the_effective_size_that_gaussian_theory_gives():
    # For chi-squared in d dimensions, cooling by a factor r keeps ((2r - 1) / r^2)^(d/2).
    log_l = -0.5 * 100 * np.random.default_rng(1).chisquare(6, 100_000)
    assert ladder.cooler(log_l, 100, 100_000 * 0.75**3) == pytest.approx(50, rel=0.02)
    assert ladder.cooler(np.zeros(10), 100, 5) == 1


def test_resampling_follows_the_weights_and_never_picks_a_failed_run():
    weights = ladder.reweighting(np.array([-np.inf, 0, np.log(9)]), np.inf, 2)
    picks = ladder.resample(weights, 100, np.random.default_rng(1))
    assert np.bincount(picks).tolist() == [0, 25, 75]


def test_zeus_is_seeded_and_leaves_global_state_alone():
    def sweep():
        rng = np.random.default_rng(1)
        return slice_sample(rng.normal(size=(8, 2)), lambda x: -(x**2).sum(1), None, 1.0, rng)[0]

    def global_state():
        legacy = np.random.get_state()  # noqa: NPY002
        root = logging.getLogger()
        return root.handlers[:], root.level, random.getstate(), legacy[1].tolist(), legacy[2]

    before, first = global_state(), sweep()
    assert global_state() == before
    random.random()
    assert np.array_equal(sweep(), first)
