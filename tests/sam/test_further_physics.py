"""Star formation rates, stars lost in mergers, and ejected gas."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from emusam import Accuracy, Forest, InputError, Model, Physics
from emusam.models.parameters import as_points
from emusam.sam.laws import PowerLawReincorporation
from tests.sam.ode_reference import OdeModel, matched_errors
from tests.sam.points import COSMOLOGY, MEDIANS, prior_draws

ROOTS = np.geomspace(5e10, 1e14, 8)
EJECTING = Physics(reincorporation=PowerLawReincorporation())
WINDY = MEDIANS | {"f_wind": 1.0, "alpha_wind": 1.0, "beta_wind": -3.0, "tau_cool": 3.0}
WINDY |= {"alpha_cool": -1.5, "beta_cool": 1.0, "alpha_star": -1.0, "tau_star": 2.0}
RETURN = {"tau_return": 4.0, "alpha_return": -1.5, "beta_return": -2.0}


@pytest.fixture(scope="module")
def forest():
    return Forest.grow(ROOTS, 0.03 * ROOTS, cosmology=COSMOLOGY, seed=3).with_orbits(seed=4)


def typical_error(ours, reference, column):
    errors = matched_errors(ours, reference, column, above=1e6)
    if column != "sfr":
        return np.percentile(errors, 90)
    for table in (ours, reference):  # The comparison is of numbers that are well above 1.
        table[column] *= 1e9
    return np.median(matched_errors(ours, reference, column, above=1e6))


@pytest.mark.parametrize("z", [0.0, 1.0])
@pytest.mark.parametrize(
    ("physics", "extra"),
    [
        (Physics(), {"f_stripped": 0.6}),
        (Physics(), {"gamma_cool": 1.5, "m_cool": 1e12, "dlog_m_cool": 0.3}),
        (Physics(), {"delta_cool": 1.5, "m_cool": 1e12, "dlog_m_cool": 0.3}),
        (Physics(), {"tau_floor": 5.0, "alpha_floor": -1.0, "beta_floor": -0.7}),
        (Physics(), RETURN),
        (EJECTING, RETURN | {"f_eject": 0.4, "f_stripped": 0.3, "tau_return": 0.5}),
    ],
)
def test_each_part_agrees_with_a_plain_scipy_integration(forest, physics, extra, z):
    reference = OdeModel(COSMOLOGY, WINDY | extra).galaxies(forest, z)
    for refinement, tolerance in ((1, 0.025), (8, 0.002)):
        ours = Model(forest, COSMOLOGY, physics, Accuracy(refinement)).galaxies(WINDY | extra, z)
        for column in {"m_star", "m_hot", "m_ejected", "m_stripped", "sfr"} & set(ours.colnames):
            # What satellites eject arrives in lumps, which matters when gas returns quickly.
            allowed = max(tolerance, 0.01) if column == "m_ejected" else tolerance
            assert typical_error(ours.copy(), reference.copy(), column) < allowed, column
    assert matched_errors(Model(forest, COSMOLOGY).galaxies(WINDY, z), reference).max() > 0.05


@settings(max_examples=20)
@given(seed=st.integers(0, 2**31), z=st.sampled_from([0.0, 2.0]), together=st.booleans())
def test_baryons_are_conserved_with_stripping_and_ejection(seed, z, together):
    forest = Forest.grow(ROOTS, 0.01 * ROOTS, z, COSMOLOGY, seed).with_orbits(seed)
    f_eject, f_stripped, speed = np.random.default_rng(seed).random(3)
    extra = {"f_eject": f_eject, "f_stripped": f_stripped, "tau_return": 10 ** (2 - 5 * speed)}
    params = prior_draws(1, seed)[0] | RETURN | extra | {"v_reion": 0.0}
    snapshot = Model(forest, COSMOLOGY, EJECTING, Accuracy(softening=0.05)).snapshot(z)
    found = snapshot.evolve_together([params])[0] if together else snapshot.evolve(params)
    parts = np.array([found.m_star, found.m_ism, found.m_hot, found.m_stripped, found.m_ejected])
    assert parts.min() >= 0 and parts[3:].max(axis=1).min() > 0
    baryons = np.bincount(found.tree, found.count * parts.sum(axis=0))
    assert baryons == pytest.approx(
        COSMOLOGY.baryon_fraction * ROOTS, rel=1e-4 if together else 1e-9
    )


def test_a_share_outside_zero_to_one_is_refused(forest):
    with pytest.raises(InputError, match=r"f_stripped is 1\.2"):
        Model(forest).galaxies(MEDIANS | {"f_stripped": 1.2})


@pytest.mark.parametrize("column", ["sfr", "m_stripped"])
def test_a_column_that_is_not_needed_is_left_out_and_changes_no_other(forest, column):
    snapshot = Model(forest, COSMOLOGY).snapshot(0.0)
    points = as_points([WINDY | {"f_stripped": share} for share in (0.2, 0.7)], True)
    whole = snapshot.evolve_batch(points).columns
    part = snapshot.evolve_batch(points, [column]).columns
    assert set(whole) - set(part) == {"sfr", "m_stripped"} - {column}
    assert part[column].any()
    assert all(np.array_equal(part[name], whole[name]) for name in part)
