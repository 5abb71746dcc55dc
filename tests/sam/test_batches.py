"""Sixteen models in one pass: each is right, and none depends on its company."""

import math
import os
import pickle
import subprocess
import sys
from dataclasses import dataclass

import numpy as np
import pytest

from emusam import Accuracy, Analysis, InputError, Model, Physics, RateLaw
from emusam.runtime.workers import Workers
from emusam.sam.laws import PowerLawReincorporation, PowerLawStarFormation
from emusam.sampling.preparation import run_points
from emusam.trees import ForestSettings
from tests.sam.points import COSMOLOGY, MEDIANS, prior_draws

FIELDS = ("m_star", "m_ism", "m_hot", "count", "tree_weight")
RETURN = {"tau_return": 4.0, "alpha_return": -1.5, "beta_return": -2.0, "f_eject": 0.7}


@dataclass(frozen=True)
class MassDependentStars(PowerLawStarFormation):
    def rate(self, halo, params):
        return super().rate(halo, params) * (1e10 / halo.m_halo) ** 0.3


MODELS = {
    "plain": (Physics(), Accuracy()),
    "resolved": (Physics(), Accuracy(0.5, 0.02, 1e6)),
    "all physics": (
        Physics(star_formation=MassDependentStars(), reincorporation=PowerLawReincorporation()),
        Accuracy(2, 0.02),
    ),
}


@pytest.fixture(scope="module")
def forest():
    recipe = ForestSettings(trees=150, resolution_fraction=0.01, thinning=0.1, vary_orbits=True)
    return recipe.grow(0.0, COSMOLOGY)


def varied(count, seed, physics):
    """Points from the prior and its corners, each with its own cosmology."""
    rng = np.random.default_rng(seed)
    points = prior_draws(count // 2, seed) + prior_draws(count - count // 2, seed + 1, spread=10)
    extra = RETURN if physics.reincorporation else {}
    return [
        point
        | extra
        | {"f_stripped": rng.choice([0, 0.5])}
        | {f"c{i}": 2 * rng.normal() for i in (1, 2, 3)}
        for point in points
    ]


def bits(galaxies):
    return [getattr(galaxies, name).tobytes() for name in FIELDS]


@pytest.mark.parametrize("name", MODELS)
def test_a_point_gives_the_same_bits_in_any_lane_and_any_company(forest, name):
    snapshot = Model(forest, None, *MODELS[name]).snapshot(0.07)
    points = varied(32, 1, MODELS[name][0])
    alone = [bits(snapshot.evolve_together([point])[0]) for point in points]
    assert alone[0] != alone[1]
    overflowing = points[0] | {
        "tau_cool": 1e-300,
        "f_wind": 1e300,
        "f_df": 1e300,
        "tau_wind_min": 1e-300,
    }
    for seed in range(6):
        chosen = np.random.default_rng(seed).permutation(32)[: 15 - seed]
        found = snapshot.evolve_together([overflowing, *(points[i] for i in chosen)])
        assert [bits(each) for each in found[1:]] == [alone[i] for i in chosen]


@pytest.mark.parametrize("name", MODELS)
def test_single_precision_moves_no_filled_bin(forest, name):
    model, edges = Model(forest, None, *MODELS[name]), np.arange(5, 13.1, 0.5)
    points, worst = varied(48, 3, MODELS[name][0]), []
    for point, batched in zip(points, model.mass_functions(points, edges=edges), strict=True):
        single = model.mass_function(point, edges=edges)
        filled = single.phi > 2 * single.error
        worst += list(np.abs(np.log10(batched.phi[filled] / single.phi[filled])))
        assert batched.error[filled] == pytest.approx(single.error[filled], rel=0.01)
    assert len(worst) > 100 and 0 < max(worst) < 0.001
    bare = model.mass_functions(points[:2], edges=edges, noise=False)[1]
    assert bare.phi == pytest.approx(model.mass_function(points[1], edges=edges).phi, rel=1e-3)


@pytest.mark.parametrize("config", ["tests/tiny.toml", "examples/six_surveys.toml"])
def test_a_failed_point_gets_minus_infinity_and_spares_the_others(config, repository):
    analysis = Analysis.from_config(repository / config, "forest.trees=150")
    points = [analysis.reference | {"tau_cool": 30.0 + i} for i in range(20)]
    clean = analysis.log_likelihoods(points)
    assert clean[::7] == pytest.approx(
        [analysis.log_likelihood(p) for p in points[::7]], rel=1e-5, abs=0.01
    )
    faults = {0: {"tau_star": -1.0}, 7: {"f_wind": math.nan}, 17: {"f_df": -1.0}, 18: {"c2": 1e3}}
    found = analysis.log_likelihoods([point | faults.get(i, {}) for i, point in enumerate(points)])
    assert found.tolist() == [-np.inf if i in faults else each for i, each in enumerate(clean)]
    assert analysis.log_likelihoods([]).shape == (0,)
    with pytest.raises(InputError, match="did you mean 'tau_cool'"):
        analysis.log_likelihoods([points[0] | {"tau_col": 1.0}])


def test_the_number_of_workers_changes_no_bit(tiny):
    analysis = Analysis.from_config(tiny, "likelihood.model_covariance=each_point")
    problem = analysis.problem()
    points = analysis.space.from_normal(np.random.default_rng(1).standard_normal((75, 2)))
    expected = analysis.log_likelihoods(map(analysis.space.as_dict, points))
    for count in (1, 2):
        with Workers(problem, count) as workers:
            assert run_points(problem, workers, points).log_l.tolist() == expected.tolist()


class ScalarOnlyCooling(RateLaw):
    """Its parameters go through `math` and an `if`, so they cannot be arrays."""

    parameters = ("tau_cool",)

    def rate(self, halo, params):
        return 0.1 if params["tau_cool"] > 30 else math.exp(-params["tau_cool"] / 10) * (1 + halo.z)


def test_a_users_law_needs_no_change(forest):
    model = Model(forest, COSMOLOGY, Physics(cooling=ScalarOnlyCooling()))
    known = {name: MEDIANS[name] for name in Physics(cooling=ScalarOnlyCooling()).parameters}
    points = [known | {"tau_cool": tau} for tau in (10.0, 50.0)]
    for point, batched in zip(points, model.mass_functions(points), strict=True):
        assert batched.phi == pytest.approx(model.mass_function(point).phi, rel=1e-3, abs=1e-12)


GENERIC = """
import pickle, sys
from numba.core.registry import cpu_target
assert "avx2" not in cpu_target.target_context.codegen().magic_tuple()[2]
snapshot, points = pickle.load(sys.stdin.buffer)
found = [*snapshot.evolve_together(points), snapshot.evolve_together(points[5:6])[0]]
pickle.dump([each.m_star for each in found], sys.stdout.buffer)
"""


def test_a_processor_without_vector_extensions_gives_right_answers(forest, tmp_path):
    snapshot = Model(forest, None, *MODELS["resolved"]).snapshot(0.07)
    points = varied(16, 5, Physics())
    done = subprocess.run(
        [sys.executable, "-c", GENERIC],
        input=pickle.dumps((snapshot, points)),
        env=os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)},
        capture_output=True,
    )
    assert done.returncode == 0, done.stderr.decode()
    *theirs, alone = pickle.loads(done.stdout)
    assert alone.tobytes() == theirs[5].tobytes()
    for point, masses in zip(points, theirs, strict=True):
        right = snapshot.evolve(point).m_star
        assert np.quantile(np.abs(masses - right) / (right + 1e4), 0.99) < 1e-3
