"""Joint fits: shared nodes, redshift bins, lopsided errors, floors and each survey's offsets."""

from dataclasses import replace

import numpy as np
import pytest
from astropy.cosmology import FlatLambdaCDM

import emusam
from emusam import InputError, load_dataset
from emusam.emulator import VectorEmulator
from emusam.likelihood import ForwardModel
from emusam.models import BatchModel
from emusam.observables import Measurement
from emusam.results import check_fitted
from tests.sam.points import MEDIANS

POINT = {"tau_cool": 30.0, "beta_star": -3.5}
LIGHT = [8.0, 10.3]
SURVEYS = [
    {"name": "tomczak_2014", "z_range": [0.5, 1.5], "log10_mass_range": LIGHT},
    {"name": "weaver_2023_z0.8-1.1", "log10_mass_range": LIGHT},
]
NODES = {"shared": True, "redshifts": [0.5, 1.0, 1.5, 4.0]}


def test_an_entry_names_a_whole_survey_and_a_range_of_redshift(analysis_of):
    assert [data.z for data in analysis_of(data=SURVEYS).data] == [0.625, 0.875, 1.125, 1.375, 0.95]
    with pytest.raises(InputError, match=r"song_2016 has no bin.*z = 4, 5"):
        analysis_of(data=[{"name": "song_2016", "z_range": [0, 1]}])
    with pytest.raises(InputError, match=r"5.5 < z < 6.5.*add a node"):
        analysis_of(
            data=[{"name": "song_2016_z6"}], nodes=NODES, likelihood={"redshift_bins": True}
        )


def test_sets_share_the_nodes_that_they_need_and_interpolate_the_logarithm(analysis_of):
    analysis = analysis_of(data=SURVEYS, nodes=NODES)
    params = analysis.complete(POINT | {"mass_scatter": 0.15, "mu_z": 0.2})
    assert len(analysis.likelihood.forward.forests) == 3
    data, ends = analysis.data[0], []
    for z in (0.5, 1.0):
        galaxies = analysis.model(z).snapshot(z).evolve(params)
        ends.append(Measurement.like(replace(data, z=z, z_range=None)).phi(galaxies, params))
    share = (1.625**2 - 1.5**2) / (2**2 - 1.5**2)
    expected = ends[0] ** (1 - share) * ends[1] ** share
    assert analysis.likelihood.forward.phi(params)[: len(data)] == pytest.approx(expected, rel=1e-3)
    assert analysis.mass_functions(params)[0].phi == pytest.approx(expected, rel=1e-5)


def test_nodes_are_sized_for_the_errors_of_the_data(analysis_of):
    def trees(**changes):
        nodes = NODES | {"noise": 0.1}
        analysis = analysis_of(data=SURVEYS, nodes=nodes, forest={"trees": 50_000}, **changes)
        return analysis.forest_settings(1.0).trees

    assert 50_000 > trees() > 1.5 * trees(likelihood={"error_floor": 0.08}) > 600
    given = analysis_of(data=SURVEYS, nodes=NODES | {"trees": [20, 30, 40, 50]})
    assert len(given.forest(1.0)) == 30


def test_the_noise_that_sets_share_matches_that_of_many_forests(analysis_of):
    analysis = analysis_of(
        data=SURVEYS,
        nodes=NODES,
        likelihood={"redshift_bins": True},
        forest={"mass_range": [2e10, 2e13]},
    )
    experiment, runs = analysis.experiment(POINT), []
    for seed in range(120):

        def forest(z, seed=seed):
            recipe = replace(analysis.forest_settings(z), seed=1000 * seed + int(10 * z))
            return recipe.grow(z, analysis.cosmology)

        runs.append(experiment.forward(forest).predict(experiment.params))
    phi, stated = np.array([run.phi for run in runs]), np.mean([run.covariance for run in runs], 0)
    filled = phi.mean(axis=0) > 1e-3
    assert np.median(phi.std(axis=0)[filled] / np.sqrt(np.diag(stated))[filled]) == pytest.approx(
        1, abs=0.1
    )
    # The difference of two surveys at nearly one redshift is quiet only if their noise is shared.
    ends = np.cumsum([0, *map(len, analysis.data)])
    one = ends[1] + np.argmin(abs(analysis.data[1].log10_mass - 9.5))
    other = ends[4] + np.argmin(abs(analysis.data[4].log10_mass - 9.5))
    apart = stated[one, one] + stated[other, other]
    measured = np.var(phi[:, one] - phi[:, other])
    assert measured == pytest.approx(apart - 2 * stated[one, other], rel=0.35)
    assert measured < 0.6 * apart


class KnownEvolution(BatchModel):
    """A model whose galaxies thin out by a dex for each step of 17 in (1 + z)^2."""

    def run(self, params, redshifts):
        mass = np.geomspace(1e6, 1e13, 3000)
        cosmology = load_dataset("weibel_2024_z7").cosmology
        return [
            emusam.Catalogue(m_star=mass, weight=10 ** -((1 + z) ** 2 / 17), cosmology=cosmology)
            for z in redshifts
        ]


@pytest.mark.parametrize("nodes", [(), (5.0, 7.0, 9.0)])
def test_a_redshift_bin_is_the_mean_over_astropys_volume(nodes):
    data = replace(load_dataset("weibel_2024_z7"), z=7.5, z_range=(6.5, 8.5))
    binned, centred = (
        ForwardModel.build(
            [data], KnownEvolution().realisation, emusam.likelihood.RedshiftPlan(nodes, on)
        ).phi({})
        for on in (True, False)
    )
    z = np.linspace(6.5, 8.5, 2001)
    volume = FlatLambdaCDM(70, 0.3).differential_comoving_volume(z).value
    expected = np.trapezoid(10 ** ((8.5**2 - (1 + z) ** 2) / 17) * volume) / np.trapezoid(volume)
    assert expected > 2
    assert binned / centred == pytest.approx(expected, rel=1e-3)


def test_a_surveys_offsets_move_its_own_sets_on_top_of_the_shared_ones(analysis_of):
    own = {"mu_weaver_2023": 0.1, "kappa_weaver_2023": -0.05}
    shared = {"mu": 0.05, "mu_z": 0.2, "kappa": 0.02, "mu_pivot": 10.0}
    analysis = analysis_of(data=SURVEYS, parameters=own | shared)
    models = analysis.mass_functions(POINT)
    for data, model in zip(analysis.data, models, strict=True):
        is_own = data.survey == "weaver_2023"
        kappa = 0.02 - 0.05 * is_own
        mu = 0.05 + 0.2 * data.z / (1 + data.z) + 0.1 * is_own + kappa * (11.3 - 10)
        params = MEDIANS | POINT | {"mu": mu, "kappa": kappa}
        galaxies = analysis.model(data.z).snapshot(data.z).evolve(params)
        assert model.phi == pytest.approx(Measurement.like(data).phi(galaxies, params))


def test_the_offset_of_an_unknown_survey_is_refused_and_an_unfitted_ones_is_dropped(analysis_of):
    with pytest.raises(InputError, match="did you mean 'mu_weaver_2023'"):
        analysis_of(data=SURVEYS, parameters={"mu_weaver2023": 0.1})
    assert "mu_song_2016" not in analysis_of(parameters={"mu_song_2016": 0.1}).config.parameters


def test_floors_add_errors_in_dex_and_an_entry_may_have_its_own(analysis_of):
    entries = [SURVEYS[1], {"name": "weaver_2023_z1.1-1.5", "error_floor": 0.0}]
    settings = {"error_floor": 0.04, "common_error": 0.03, "model_covariance": "none"}
    analysis = analysis_of(data=entries, likelihood=settings)
    first, observed = len(analysis.data[0]), analysis.likelihood.observed
    errors = np.concatenate([data.error for data in analysis.data])
    added = (analysis.likelihood.covariance - np.diag(errors**2)) / np.outer(observed, observed)
    in_dex = np.sqrt(added.clip(0)) / np.log(10)
    assert [in_dex[0, 0], in_dex[0, 1], in_dex[-1, -1]] == pytest.approx([0.05, 0.03, 0.03])
    assert not in_dex[:first, first:].any()


def test_a_fit_to_sparse_counts_gives_the_poisson_posterior_through_the_emulator(tiny, tmp_path):
    from astropy.stats import poisson_conf_interval

    edges, volume = np.arange(9.6, 11.5, 0.2), 1500.0
    base = emusam.Analysis.from_config(tiny)
    truth = base.reference | {"mu": 0.0}
    model = base.model().mass_function(truth, 0.07, edges, scatter=0.2)
    counts = np.random.default_rng(3).poisson(
        volume * model.phi * np.geomspace(0.5, 0.1, len(model))
    )
    volumes = volume * np.geomspace(0.5, 0.1, len(model))
    assert (counts == 0).sum() >= 2
    lower, upper = poisson_conf_interval(counts, "frequentist-confidence")
    rows = np.column_stack(
        [model.low, model.high, *np.array([counts, counts - lower, upper - counts]) / volumes]
    )
    header = "log10_mass_low,log10_mass_high,phi,phi_err_low,phi_err_high"
    np.savetxt(tmp_path / "few.csv", rows, delimiter=",", header=header, comments="")
    settings = [
        f"data=[{{file='{tmp_path / 'few.csv'}', z=0.07, scatter=0.2}}]",
        *("likelihood.lopsided=true", "likelihood.model_covariance=none"),
        *("parameters.tau_cool=38.2", "parameters.mu={uniform=[-0.9, 0.9]}"),
    ]
    config = emusam.load_config(tiny, settings)
    result = emusam.run_inference(config, tmp_path / "run", workers=1, report=False)
    assert result.converged

    analysis, grid = emusam.Analysis(config), np.linspace(-0.9, 0.9, 181)
    expected = volumes * np.array([analysis.mass_functions({"mu": mu})[0].phi for mu in grid])
    log_l = (counts * np.log(expected + 1e-300) - expected).sum(axis=1)
    weight = np.exp(log_l - log_l.max())
    mean = np.average(grid, weights=weight)
    width = np.sqrt(np.average((grid - mean) ** 2, weights=weight))
    assert result.draws["mu"].mean() == pytest.approx(mean, abs=0.15 * width)
    assert result.draws["mu"].std() == pytest.approx(width, rel=0.12)
    assert result.summary["stages"][-1]["acceptance"] > 0.7

    stored = VectorEmulator.load(tmp_path / "run" / "posterior_emulator.h5")
    exact = analysis.mass_functions({"mu": mean})[0].phi
    assert stored.predict([[mean]])[0][0][:4] == pytest.approx(exact[:4], rel=0.05)
    assert check_fitted(emusam.Run.load(tmp_path / "run"))[0].full.p_value > 0.01
