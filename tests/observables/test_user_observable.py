"""An observable of a user's own needs no change to the package."""

import re
import runpy

import numpy as np
import pytest

import emusam
from emusam.trees import ForestSettings
from tests.sam.points import COSMOLOGY, MEDIANS


class HaloMass(emusam.Observable):
    def value(self, galaxies, params):
        return galaxies.m_halo * galaxies.is_central


class Careless(emusam.Observable):
    def value(self, galaxies, params):
        return galaxies.m_star * params["f_seen"]


@pytest.fixture(scope="module")
def model():
    return emusam.Model(
        ForestSettings(trees=2000, sampling="uniform").grow(0.0, COSMOLOGY), COSMOLOGY
    )


def test_counting_halos_gives_the_halo_mass_function(model):
    found = model.mass_function(MEDIANS, 0.0, np.arange(11, 13.1, 0.25), HaloMass())
    halos = emusam.cosmology.halo_mass_function(COSMOLOGY, 10**found.log10_mass, 0.0)
    assert found.phi == pytest.approx(np.log(10) * halos, rel=0.05)


def test_a_faulty_observable_is_named_with_its_line(model):
    with pytest.raises(emusam.InputError, match=r"Careless fails with KeyError at line \d+"):
        model.mass_function(MEDIANS, quantity=Careless())


def test_the_example_recovers_its_truth_and_its_run_reopens(repository, tmp_path, capsys):
    runpy.run_path(str(repository / "examples" / "baryonic_mass.py"))["main"](tmp_path)
    lines = re.findall(r"= (\S+) \+- (\S+); the truth is (\S+)", capsys.readouterr().out)
    assert len(lines) == 2
    for mean, width, truth in np.array(lines, dtype=float):
        assert abs(mean - truth) < 3 * width < 0.8 * truth
    run = emusam.Run.load(tmp_path)
    assert run.posterior.converged and (tmp_path / "report.html").exists()
    assert run.analysis.log_likelihood(run.posterior.best_params) == pytest.approx(
        run.posterior.log_l.max(), abs=0.01
    )
