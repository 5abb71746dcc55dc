"""A user's model is counted as ours is, and its faults are named."""

from pathlib import Path

import numpy as np
import pytest
from astropy.cosmology import FlatLambdaCDM, Planck18
from scipy.special import ndtr

import emusam
from emusam import InputError
from tests.models.stand_in import VOLUME, StandIn

POINT = {"efficiency": 0.06}
FULL = {**POINT, "m_quench": 1e12}
LIGHT = {"name": "tomczak_2014_z0.75-1.00", "log10_mass_range": [9.5, 10.9]}


def shares_in_bins(data, z, mu=0.0):
    """By (galaxy, bin), its density as a survey with h = 0.7 would count it."""
    assumed = FlatLambdaCDM(70, 0.3)
    true = FlatLambdaCDM(Planck18.H0, Planck18.Om0)
    distances = assumed.luminosity_distance(z) / true.luminosity_distance(z)
    volumes = true.differential_comoving_volume(z) / assumed.differential_comoving_volume(z)
    mass = np.log10(StandIn().columns(FULL, z)["m_star"] * distances.value**2)[:, None] + mu
    inside = ndtr((data.high - mass) / data.scatter) - ndtr((data.low - mass) / data.scatter)
    return inside * volumes.value / VOLUME / data.width


def test_its_galaxies_get_a_surveys_scatter_offset_and_cosmology_and_poisson_noise(analysis_of):
    analysis = analysis_of("    redshifts = None", [LIGHT])
    (model,) = analysis.mass_functions({**POINT, "mu": 0.1, "mu_tomczak_2014": -0.03})
    shares = shares_in_bins(analysis.data[0], 0.875, mu=0.07)
    assert model.phi == pytest.approx(shares.sum(axis=0), rel=1e-3)
    assert model.covariance == pytest.approx(shares.T @ shares, rel=2e-3, abs=1e-13)
    assert model.phi != pytest.approx(shares_in_bins(analysis.data[0], 0.875).sum(axis=0), rel=1e-2)


def test_data_between_snapshots_are_interpolated(analysis_of):
    analysis = analysis_of(data=[LIGHT])
    early, late = (shares_in_bins(analysis.data[0], z).sum(axis=0) for z in (1.0, 0.5))
    share = (1.875**2 - 1.5**2) / (2**2 - 1.5**2)
    (model,) = analysis.mass_functions(POINT)
    assert model.phi == pytest.approx(early**share * late ** (1 - share), rel=1e-3)
    assert model.phi != pytest.approx(early, rel=1e-2)


def test_the_likelihood_is_smooth_where_plain_histograms_make_it_jump(analysis_of):
    def roughness(**entry):
        analysis = analysis_of(data=[LIGHT | entry], likelihood={"model_covariance": "none"})
        efficiency = np.linspace(0.058, 0.062, 60)
        log_l = analysis.log_likelihoods([{"efficiency": each} for each in efficiency])
        return np.std(log_l - np.polynomial.Polynomial.fit(efficiency, log_l, 4)(efficiency))

    assert roughness() < 1e-3
    assert roughness(scatter=0) > 0.03


def test_weights_imply_no_noise_and_trees_the_noise_of_many_forests(analysis_of):
    body = """
    redshifts = None
    parameters = ("efficiency", "m_quench", "seed")

    def run(self, params, redshifts):
        rng = np.random.default_rng(int(params["seed"]))
        tree = np.repeat(np.arange(400), 5)  # The five galaxies of a tree are alike.
        mass = 10 ** (np.linspace(9, 11, 400) + 0.3 * rng.standard_normal(400))[tree]
        return [emusam.Catalogue(m_star=mass, weight=1e-4{}) for z in redshifts]
    """
    settings = {"data": [LIGHT], "parameters": {"seed": 0}}
    assert not analysis_of(body.format(""), **settings).mass_functions(POINT)[0].error.any()
    analysis = analysis_of(body.format(", tree=tree"), **settings)
    models = [analysis.mass_functions({**POINT, "seed": seed})[0] for seed in range(200)]
    scatter = np.std([model.phi for model in models], axis=0)
    assert np.mean([model.error for model in models], axis=0) == pytest.approx(scatter, rel=0.15)
    # Taken as single galaxies, they would seem far less noisy.
    boxed = analysis_of(body.replace("weight=1e-4{}", "volume=1e4"), **settings)
    assert np.all(boxed.mass_functions(POINT)[0].error < 0.75 * scatter)


def test_the_observers_parameters_need_no_new_run(analysis_of):
    body = """
    calls = []

    def run(self, params, redshifts):
        self.calls.append((dict(params), list(redshifts)))
        return super().run(params, redshifts)
    """
    analysis = analysis_of(body, [{"name": "li_white_2009"}, LIGHT])
    log_l = [analysis.log_likelihood({**POINT, "mu": mu}) for mu in (0.0, 0.1)]
    assert log_l[0] != log_l[1]
    assert analysis.galaxy_model._loaded().calls == [(FULL, [0.0, 0.5, 1.0])]


def test_its_own_uv_magnitudes_need_no_dust_and_hold_at_any_redshift(analysis_of):
    body = """
    cosmology = emusam.load_dataset("bouwens_2021_uv_z2").cosmology
    redshifts = None

    def run(self, params, redshifts):
        m_uv = np.arange(-25, -12, 0.001)
        return [emusam.Catalogue(m_uv=m_uv, weight=1e-6 * 10 ** (0.2 * (m_uv + 20)))]
    """
    analysis = analysis_of(body, [{"name": "bouwens_2021_uv_z2"}])
    data = analysis.data[0]
    primitive = 1e-3 * 10 ** (0.2 * (np.array([data.low, data.high]) + 20)) / (0.2 * np.log(10))
    expected = np.diff(primitive, axis=0)[0] / data.width
    assert analysis.mass_functions(POINT)[0].phi == pytest.approx(expected, rel=5e-3)


def returning(catalogue):
    return f"""
    def run(self, params, redshifts):
        mass = self.m_halo / 50
        return [emusam.Catalogue({catalogue}) for z in redshifts]
    """


QUIESCENT = [{"name": "wetzel_2013_quiescent"}]


@pytest.mark.parametrize(
    ("body", "data", "message"),
    [
        (returning("m_star=mass, volume=1e5"), QUIESCENT, "no column 'sfr'"),
        (returning("m_star=mass, sfr=[1], volume=1e5"), QUIESCENT, "sfr has length 1"),
        (returning("m_star=mass, weight=-mass"), [LIGHT], "weight in row .* is negative"),
        (returning("m_star=np.log10(mass), volume=1e5"), [LIGHT], "m_star .* logarithms"),
        (returning("m_star=mass, volume=params['size']"), [LIGHT], "KeyError at line 10.*size"),
        ("    pass", [{"name": "song_2016_z4"}], "song_2016_z4 is at z = 4.*snapshots"),
        ("    cosmology = None", [LIGHT], "has no cosmology"),
        ("    parameters = 'efficiency'", [LIGHT], "must be a tuple of names"),
        ("    parameters = ('efficiency', 'm_quench', 'kappa')", [LIGHT], "'kappa'.*another name"),
        ("    def run(self, params, redshifts): return []", [LIGHT], "returned 0 catalogues"),
        ("    def run(self, params, redshifts): return 1", [LIGHT], "must return a list"),
        ("    redshifts = None", [{"name": "bouwens_2021_uv_z6"}], "a column m_uv"),
    ],
)
def test_a_fault_is_named_before_any_fit_begins(analysis_of, body, data, message):
    with pytest.raises(InputError, match=message):
        analysis_of(body, data).problem()


def test_a_point_at_which_it_fails_has_no_likelihood_and_spares_the_others(analysis_of):
    body = """
    def run(self, params, redshifts):
        assert params["efficiency"] < 0.1
        return super().run(params, redshifts)
    """
    log_l = analysis_of(body).log_likelihoods([POINT, {"efficiency": 0.15}, POINT])
    assert np.isfinite(log_l[0]) and list(log_l) == [log_l[0], -np.inf, log_l[0]]


def test_work_on_our_own_trees_is_refused(analysis_of):
    with pytest.raises(InputError, match="own merger trees"):
        analysis_of().forest()
    with pytest.raises(InputError, match="discrepancy needs emusam's own merger trees"):
        analysis_of(likelihood={"discrepancy": ["orbits"]})


WRAPPER = """
import emusam

DIRECT = emusam.Analysis.from_config({path!r})


class Ours(emusam.GalaxyModel):
    parameters = emusam.Physics().parameters
    cosmology = DIRECT.cosmology

    def __init__(self):
        self.models = {{}}

    def run(self, params, redshifts):
        return [self.catalogue(params, z) for z in redshifts]

    def catalogue(self, params, z):
        root = DIRECT.plan.root(z)
        if root not in self.models:
            self.models[root] = DIRECT.model(root)
        table = self.models[root].galaxies(params, z)
        names = ("m_star", "m_ism", "sfr", "m_halo", "is_central")
        columns = {{name: table[name] for name in names}}
        # Each forest has labels of its own, as its trees are independent of the others'.
        tree = table["tree_id"] + int(1e6 * root)
        return emusam.Catalogue(weight=table["weight"], tree=tree, **columns)
"""
DIRECT = """
extends = "quick"
forest.trees = 3000
likelihood.model_covariance = "{}"
data = [
    {{ name = "li_white_2009" }},
    {{ name = "martin_2010_hi", log10_mass_range = [8.5, 10.5] }},
    {{ name = "wetzel_2013_quiescent" }},
    {{ name = "koprowski_2024_mean_sfr_z1" }},
]
"""


# A catalogue's weights do not tell a tree's from a galaxy's, so its noise is estimated a little
# differently.
@pytest.mark.parametrize(("noise", "within"), [("none", 1e-6), ("each_point", 0.1)])
def test_our_own_model_gives_the_same_when_it_is_wrapped(tmp_path: Path, noise, within):
    (tmp_path / "direct.toml").write_text(DIRECT.format(noise))
    (tmp_path / "ours.py").write_text(WRAPPER.format(path=str(tmp_path / "direct.toml")))
    direct = emusam.Analysis.from_config(tmp_path / "direct.toml")
    wrapped = emusam.Analysis.from_config(tmp_path / "direct.toml", "model.external=ours.py:Ours")
    point = {name: direct.reference[name] for name in direct.space.names}
    assert set(wrapped.space.names) == set(point)
    vector, log_l = direct.likelihood.evaluate(direct.complete(point))
    theirs, their_log_l = wrapped.likelihood.evaluate(wrapped.complete(point))
    assert theirs == pytest.approx(vector, rel=1e-9)
    assert their_log_l == pytest.approx(log_l, abs=within)
    assert wrapped.log_likelihood(point | {"f_df": 1.0}) != pytest.approx(log_l, rel=1e-2)
