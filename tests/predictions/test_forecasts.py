"""Forecasts, against direct sums, astropy's volumes, and a published cosmic variance."""

import subprocess
import sys

import numpy as np
import pytest
from astropy import units as u
from astropy.cosmology import FlatLambdaCDM
from astropy.table import Table
from scipy import stats
from scipy.integrate import simpson

import emusam
from emusam import InputError, forecast
from emusam.cli import main
from emusam.cosmology import halo_bias, linear_power
from emusam.cosmology.settings import PLANCK18
from emusam.observations.covariance.shells import Shells
from emusam.predictions.field import Fields
from emusam.predictions.predictor import Predictor

OURS = PLANCK18.at({})
ASTROPY = FlatLambdaCDM(OURS.h0, OURS.omega_m)
SURVEY = {"z": (5.5, 6.5), "area": 0.1, "draws": 200}


@pytest.fixture(scope="module")
def counts():
    return forecast(**SURVEY, above=9.5)


def test_counts_and_bias_match_a_direct_sum_over_exact_galaxies_in_astropys_volume():
    found = forecast((5.5, 6.5), 0.1, 9.0, masses="true", draws=8)
    predictor, redshifts = Predictor.load(draws=8), np.array([5.5, 6, 6.5])
    exact, sums = predictor.model, []
    for z in redshifts:
        ours = exact.with_forests(0.5, stream=77).tree_model
        forest = ours.forest(z)
        model = emusam.Model(forest, ours.measured, ours.physics, ours.accuracy)
        for params in exact.complete(predictor.points):
            heavy = (galaxies := model.galaxies(params, z))[galaxies["m_star"] > 1e9]
            bias = halo_bias(OURS, forest.root_mass[heavy["tree_id"] - 1], z)
            sums.append([heavy["weight"].sum(), heavy["weight"].value @ bias])
    element = (ASTROPY.differential_comoving_volume(redshifts) * 0.1 * u.deg**2).to_value(u.Mpc**3)
    number, biased = simpson(np.reshape(sums, (3, 8, 2)).T * element, x=redshifts)
    assert found.volume == pytest.approx(simpson(element, x=redshifts), rel=1e-3)
    assert np.median(found.expected / number) == pytest.approx(1, abs=0.05)
    assert np.median(found.bias) == pytest.approx(np.median(biased / number), rel=0.03)


@pytest.mark.parametrize(("area", "aspect"), [(0.04, 1), (0.04, 20), (2.0, 1)])
def test_the_variance_of_matter_is_that_of_a_box(area, aspect):
    shell = Shells(OURS, np.array([6.0, 6.3]))
    distance, depth = shell.radii.mean(), np.ptp(shell.radii)
    sides = [*(distance * np.radians(np.sqrt([area * aspect, area / aspect]))), depth]
    k = [
        np.geomspace(1e-4, 300, 160)[tuple(np.s_[:] if i == j else None for j in range(3))] / s
        for i, s in enumerate(sides)
    ]
    power = linear_power(OURS, np.sqrt(sum(each**2 for each in k))) * OURS.growth(6.15) ** 2
    for each, side in zip(k, sides, strict=True):
        power = power * np.sinc(each * side / (2 * np.pi)) ** 2 * each * np.log(3e6) / 159 / np.pi
    ours = Fields.of(area, None, aspect).density_covariance(shell).item()
    assert ours**0.5 == pytest.approx(power.sum() ** 0.5, rel=0.05)


def test_separate_and_long_fields_vary_less_and_hold_as_many(counts):
    for shape in ({"fields": 4}, {"aspect": 30}):
        other = forecast(**SURVEY, above=9.5, **shape)
        np.testing.assert_allclose(other.expected, counts.expected)
        assert (other.cosmic_variance < 0.9 * counts.cosmic_variance).all()
    one, two = (forecast(**SURVEY | {"area": a}, above=9.5) for a in (0.05, [0.05, 0.05]))
    np.testing.assert_allclose(two.cosmic_variance, one.cosmic_variance / 2**0.5)


def test_the_parts_of_the_error_add_up_to_that_of_the_draws_and_give_their_tail():
    rare = forecast((7, 8), 0.02, 9.5, draws=20_000)
    assert rare.draws.dtype.kind == "i"
    assert rare.draws.std() == pytest.approx(np.linalg.norm([*rare.errors.values()]), rel=0.03)
    n = int(np.quantile(rare.draws, 0.95))
    assert rare.p_at_least(n) == pytest.approx(np.mean(rare.draws >= n), abs=0.006)
    assert rare.p_at_least(0) == 1
    assert rare.p_at_least(2 * n) > 2 * stats.poisson.sf(2 * n - 1, rare.expected).mean()


def test_completeness_and_mass_errors_act_as_they_should(counts):
    def median(**choices):
        return np.median(forecast(**SURVEY, **{"above": 9.5} | choices).expected)

    whole = np.median(counts.expected)
    assert median(completeness=0.5) == pytest.approx(whole / 2)
    step = median(completeness=lambda m: 1.0 if m > 10 else 0.0)
    assert step == pytest.approx(median(above=10), rel=0.02)
    assert median(completeness=([9.999, 10.001], [0, 1])) == pytest.approx(step)
    assert median(scatter=0.0) < whole < median(scatter=0.5)


def test_an_apparent_limit_is_the_absolute_one_at_that_distance():
    thin = {"z": (9.99, 10.01), "area": 1, "quantity": "uv", "draws": 100}
    apparent = -20 + ASTROPY.distmod(10).value - 2.5 * np.log10(11)
    seen, absolute = (
        forecast(**thin, brighter_than=apparent, apparent=True),
        forecast(**thin, brighter_than=-20),
    )
    np.testing.assert_allclose(seen.expected, absolute.expected, rtol=0.01)
    density = emusam.predict_cumulative(10, [-20], "uv", draws=100).quantile(0.5)
    assert np.median(absolute.expected) == pytest.approx(density[0] * absolute.volume, rel=0.05)


def test_galaxies_too_rare_for_the_forests_get_no_probability():
    with pytest.raises(InputError, match="cannot resolve"):
        forecast((12, 14), 0.1, 11.5, draws=100).p_at_least(1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"z": 6}, "lowest and highest"),
        ({"z": (14, 17)}, "outside the emulator"),
        ({"area": -1}, "area cannot be"),
        ({"area": 3 * u.Mpc}, "deg2"),
        ({"above": 1e10}, "above cannot be"),
        ({"above": 3}, "lack the light halos"),
        ({"above": None}, "give above"),
        ({"above": None, "quantity": "uv", "brighter_than": 29}, "apparent"),
        ({"completeness": 80}, "completeness cannot be"),
        ({"area": [1, 2], "fields": 3}, "fields is 3"),
    ],
)
def test_a_survey_that_makes_no_sense_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        forecast(**SURVEY | {"above": 9.5} | changes)


def test_the_command_prints_each_part_and_loads_neither_torch_nor_numba(tmp_path, capsys):
    command = ["forecast", "--z", "8", "10", "--area", "0.54", "--above", "10", "--at-least", "3"]
    assert main([*command, "--out", str(tmp_path / "f.ecsv")]) == 0
    printed = capsys.readouterr().out
    assert all(word in printed for word in ("posterior", "cosmic variance", "Poisson", "3 or more"))
    assert len(Table.read(tmp_path / "f.ecsv")) == 5
    code = f"import sys; from emusam.cli import main; main({command}); print(sorted(sys.modules))"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "'scipy'" in loaded and "'torch'" not in loaded and "'numba'" not in loaded
