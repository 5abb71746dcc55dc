"""A catalogue is plain columns with weights, and refuses what is not."""

import numpy as np
import pytest
from astropy import units as u

from emusam import Catalogue, InputError

MASS = np.array([1e9, 1e10, 1e11])


def test_a_volume_and_weights_give_the_same_abundances_with_different_noise():
    boxed = Catalogue(m_star=MASS, volume=50.0)
    weighted = Catalogue(m_star=MASS, weight=0.02)
    on_trees = Catalogue(m_star=MASS, weight=[0.02] * 3, tree=[7, 3, 7])
    for each in (boxed, weighted, on_trees):
        assert each.weight == pytest.approx([0.02] * 3)
    assert [each.noise for each in (boxed, weighted, on_trees)] == ["poisson", "none", "trees"]


def test_known_columns_are_converted_from_astropys_units_and_others_are_kept():
    found = Catalogue(
        m_star=(MASS * u.Msun).to(u.kg),
        sfr=[1e9, 0, 2e9] * u.Msun / u.Gyr,
        size=[1, 2, 3],
        volume=1 * u.Gpc**3,
    )
    assert found.m_star == pytest.approx(MASS)
    assert found.sfr == pytest.approx([1, 0, 2])
    assert found.weight == pytest.approx([1e-9] * 3)
    assert list(found.size) == [1, 2, 3]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({}, "either volume"),
        ({"volume": 1, "weight": 1}, "either volume"),
        ({"volume": -1}, "volume must be one positive"),
        ({"volume": 1, "sfr": [1, 2]}, "sfr has length 2"),
        ({"weight": [1, 1]}, "weight has length 2"),
        ({"weight": [1, -1, 1]}, "weight in row 1 is negative"),
        ({"weight": 1, "tree": [1]}, "tree has length 1"),
        ({"volume": 1, "sfr": [1, np.nan, 1]}, "sfr is nan in row 1"),
        ({"volume": 1, "m_halo": [1e12, -5, 1]}, "m_halo is -5.0 in row 1"),
        ({"volume": 1, "sfr": MASS * u.km}, "sfr is in km"),
        ({"volume": 1, "is_central": [0, 1, 2]}, "true or false"),
        ({"volume": 1, "sfr": np.ones((3, 2))}, "sfr has shape"),
    ],
)
def test_a_faulty_catalogue_is_refused_by_name(keywords, message):
    with pytest.raises(InputError, match=message):
        Catalogue(m_star=MASS, **keywords)
