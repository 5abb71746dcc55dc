"""Each kind of statistic is a plain NumPy sum over a catalogue."""

from dataclasses import replace

import numpy as np
import pytest
from astropy.cosmology import FlatLambdaCDM
from scipy.special import ndtr

import emusam
from emusam.cosmology import halo_bias
from emusam.likelihood import ForwardModel, RedshiftPlan
from emusam.models import BatchModel
from emusam.observations.conventions import CONCORDANCE
from emusam.statistics import QuiescentCut

ASTROPY = FlatLambdaCDM(70, 0.3)
EDGES = np.arange(9.0, 11.1, 0.4)
SCATTER = 0.15
Z = 1.0
PARAMS = {"mu": 0.1, "kappa": 0.05, "ssfr_offset": 0.1}


def columns(z, seed=1):
    rng = np.random.default_rng(seed)
    m_star = 10 ** (8 + rng.exponential(0.9, 6000)) / (1 + z)
    luck = rng.standard_normal((3, len(m_star)))
    return {
        "m_star": m_star,
        "sfr": m_star * 10 ** (-10.5 + 0.7 * luck[0]) * (1 + z) ** 2,
        "m_hi": 3e9 * 10 ** (0.8 * luck[1]),
        "m_h2": 0.05 * m_star * 10 ** (0.6 * luck[2]),
        "m_halo": np.minimum(3e11 * (m_star / 1e10) ** 0.6, 1e15),
        "is_central": luck[1] + luck[0] > -0.7,
    }


WEIGHT = 1e-6 * np.random.default_rng(2).uniform(0.2, 2, 6000)


class Listed(BatchModel):
    def run(self, params, redshifts):
        size = {"volume": 1e6} if "seed" in params else {"weight": WEIGHT}
        found = []
        for z in redshifts:
            seed = int(params.get("seed", 1) * 1e3 + 10 * z) if "seed" in params else 1
            found.append(emusam.Catalogue(**columns(z, seed), **size, cosmology=CONCORDANCE))
            found[-1].z = z
        return found


def data_set(statistic, **attributes):
    bins = len(EDGES) - 1
    shared = (EDGES[:-1], EDGES[1:], np.ones(bins), np.eye(bins), Z)
    if statistic is None:
        return emusam.MassFunction(*shared, scatter=SCATTER, **attributes)
    return emusam.BinnedStatistic(*shared, statistic, scatter=SCATTER, **attributes)


def forward(data, nodes=()):
    return ForwardModel.build([data], Listed().realisation, RedshiftPlan(nodes, True))


def observed_mass(galaxies):
    true = np.log10(galaxies["m_star"])
    return true + PARAMS["mu"] + PARAMS["kappa"] * (true - 11.3)


def in_bins(log10_mass, scatter=SCATTER):
    """By (bin, galaxy), its number per Mpc^3."""
    return np.diff(ndtr((EDGES[:, None] - log10_mass) / scatter), axis=0) * WEIGHT


def quiescent(galaxies, z, limit=None):
    limit = 0.2 / ASTROPY.age(z).to_value("yr") if limit is None else limit
    log10_ssfr = np.log10(galaxies["sfr"] / galaxies["m_star"]) + PARAMS["ssfr_offset"]
    return ndtr((np.log10(limit) - log10_ssfr) / 0.3)


GALAXIES = columns(Z)
SEEN = 10 ** observed_mass(GALAXIES)
HI_LIMIT = np.maximum(0.02 * SEEN, 1e8)
OWN_LIMIT = 2e-11 * (GALAXIES["m_star"] / 1e10) ** -0.35 * 10 ** (0.5 * Z)
MEANS = {
    "quiescent_fraction": quiescent(GALAXIES, Z),
    "satellite_fraction": ~GALAXIES["is_central"],
    "mean_sfr": GALAXIES["sfr"],
    "halo_mass": GALAXIES["m_halo"],
    "hi_fraction": np.log10(np.maximum(GALAXIES["m_hi"], HI_LIMIT) / SEEN),
    "h2_fraction": np.log10(np.maximum(GALAXIES["m_h2"] / SEEN, 0.005)),
    "bias": halo_bias(CONCORDANCE, GALAXIES["m_halo"], Z),
}
POPULATIONS = {
    "all": 1.0,
    "satellites": ~GALAXIES["is_central"],
    "quiescent": quiescent(GALAXIES, Z),
    "star_forming_centrals": (1 - quiescent(GALAXIES, Z)) * GALAXIES["is_central"],
}


@pytest.mark.parametrize("statistic", MEANS)
@pytest.mark.parametrize("population", ["all", "quiescent"])
def test_a_mean_is_the_ratio_of_two_sums(statistic, population):
    def direct(weights):
        mean = (weights * POPULATIONS[population]) @ MEANS[statistic]
        mean /= (weights * POPULATIONS[population]).sum(axis=1)
        return np.log10(mean) if statistic in ("mean_sfr", "halo_mass") else mean

    found = forward(data_set(statistic, population=population)).phi(PARAMS)
    weights = in_bins(observed_mass(GALAXIES))
    assert found == pytest.approx(direct(weights), abs=2e-4)
    assert found != pytest.approx(direct(weights / WEIGHT), abs=2e-4)


@pytest.mark.parametrize("population", POPULATIONS)
def test_the_mass_function_of_a_population_is_a_sum(population):
    found = forward(data_set(None, population=population)).phi(PARAMS)
    for scatter, is_right in ((SCATTER, True), (SCATTER / 3, False)):
        weights = in_bins(observed_mass(GALAXIES), scatter) * POPULATIONS[population]
        assert (found == pytest.approx(weights.sum(axis=1) / 0.4, rel=3e-4)) == is_right


def test_a_total_is_a_sum_in_bins_of_true_mass():
    data = data_set("sfr_density")
    found = forward(data).phi(PARAMS | {"sfrd_offset": 0.1}) / data.vector_scale
    rates = 10**0.1 * GALAXIES["sfr"]
    assert found == pytest.approx(in_bins(np.log10(GALAXIES["m_star"])) @ rates, rel=3e-4)
    assert found != pytest.approx(in_bins(observed_mass(GALAXIES)) @ rates, rel=1e-2)


def test_a_star_formation_rate_function_is_a_histogram():
    edges = np.arange(-2, 2.1, 0.5)
    data = emusam.MassFunction(edges[:-1], edges[1:], np.ones(8), np.eye(8), Z, "sfr")
    direct = np.histogram(np.log10(GALAXIES["sfr"]), edges, weights=WEIGHT)[0] / 0.5
    assert forward(data).phi(PARAMS) == pytest.approx(direct, rel=1e-12)


def test_a_survey_may_have_its_own_limit_for_quiescence():
    data = data_set("quiescent_fraction", quiescent_below=QuiescentCut(2e-11, -0.35, 0.5))
    weights = in_bins(observed_mass(GALAXIES))
    direct = weights @ quiescent(GALAXIES, Z, OWN_LIMIT) / weights.sum(axis=1)
    assert forward(data).phi(PARAMS) == pytest.approx(direct, abs=2e-4)
    assert forward(replace(data, quiescent_below=None)).phi(PARAMS) != pytest.approx(
        direct, abs=0.01
    )


@pytest.mark.parametrize("parts", [("quiescent", "star_forming"), ("centrals", "satellites")])
def test_populations_add_up_to_all_galaxies(parts):
    one, other = (forward(data_set(None, population=each)).phi(PARAMS) for each in parts)
    everyone = forward(data_set(None)).phi(PARAMS)
    assert one + other == pytest.approx(everyone, rel=1e-12)
    assert np.all(np.minimum(one, other) > 0.1 * everyone)


@pytest.mark.parametrize(("nodes", "within"), [((), 3e-4), ((0.5, 0.75, 1.0, 1.25, 1.5), 1e-3)])
def test_a_fraction_in_a_redshift_bin_is_that_of_all_the_galaxies_in_its_volume(nodes, within):
    redshifts = np.linspace(0.5, 1.5, 41)
    sums = []
    for z in redshifts:
        weights = in_bins(observed_mass(columns(z)))
        volume = ASTROPY.differential_comoving_volume(z).value
        sums.append(volume * np.array([weights @ quiescent(columns(z), z), weights.sum(axis=1)]))
    chosen, everyone = np.trapezoid(sums, axis=0)
    data = data_set("quiescent_fraction", z_range=(0.5, 1.5))
    assert forward(data, nodes).phi(PARAMS) == pytest.approx(chosen / everyone, abs=within)
    at_middle = forward(replace(data, z_range=None)).phi(PARAMS)
    assert at_middle != pytest.approx(chosen / everyone, abs=within)


@pytest.mark.parametrize("statistic", ["quiescent_fraction", "hi_fraction", "halo_mass"])
def test_the_stated_noise_of_a_mean_is_its_scatter_between_boxes(statistic):
    model = forward(data_set(statistic), nodes=(0.5, 1.5))
    runs = [model.predict(PARAMS | {"seed": float(seed)}) for seed in range(150)]
    scatter = np.std([run.phi for run in runs], axis=0)
    stated = np.sqrt(np.mean([np.diag(run.covariance) for run in runs], axis=0))
    assert stated == pytest.approx(scatter, rel=0.2)
    # One snapshot alone would be noisier than the mean of two.
    alone = forward(data_set(statistic)).predict(PARAMS | {"seed": 1.0})
    assert np.sqrt(np.diag(alone.covariance)) != pytest.approx(scatter, rel=0.2)


def test_a_bin_without_galaxies_gives_a_finite_mean_and_is_named():
    data = replace(data_set("quiescent_fraction"), low=EDGES[:-1] + 9, high=EDGES[1:] + 8.9)
    model = forward(data)
    phi, noise = model.predict(PARAMS | {"seed": 1.0})
    assert phi[-1] == 0 and np.isfinite(noise).all()
    assert data.centres[-1] in model.empty_bins(PARAMS)[0]
    assert not len(forward(data_set("quiescent_fraction")).empty_bins(PARAMS)[0])


def test_a_users_fraction_is_one_file(repository):
    data = data_set(f"{repository / 'examples' / 'gas_rich.py'}:GasRich")
    forest = emusam.Forest.grow(np.geomspace(1e11, 1e14, 200), 1e10, z=Z, seed=1)
    model = emusam.Model(forest, CONCORDANCE)
    params = emusam.Analysis.from_config("quick").reference | {"mu": 0.0, "kappa": 0.0}
    galaxies = model.galaxies(params, Z)
    galaxies = galaxies[galaxies["m_star"] > 0]
    mass = np.log10(galaxies["m_star"].value)
    weights = np.diff(ndtr((EDGES[:, None] - mass) / SCATTER), axis=0) * galaxies["weight"].value
    is_rich = ndtr((np.log10(galaxies["m_ism"].value + 1e-30) - mass) / 0.2)
    ours = ForwardModel.build([data], lambda _: model)
    assert ours.phi(params) == pytest.approx(weights @ is_rich / weights.sum(axis=1), abs=3e-4)
    assert ours.phis([params] * 2)[1] == pytest.approx(ours.phi(params), abs=1e-4)
    assert np.ptp(ours.phi(params)) > 0.1
