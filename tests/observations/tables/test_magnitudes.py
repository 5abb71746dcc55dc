"""Users' own UV luminosity functions."""

import numpy as np
import pytest

import emusam
from emusam import InputError, read_mass_function

M_UV = np.array([-21.5, -20.5, -19.5, -18.5])
PHI = np.array([2e-6, 3e-5, 2e-4, 9e-4])


def written(path, header, *columns):
    np.savetxt(path, np.column_stack(columns), "%.8g", header=header, comments="")
    return path


@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1)])
def test_a_plain_table_keeps_its_magnitudes_and_densities(tmp_path, order):
    header = "# UV luminosity function at z = 9, h = 0.7; phi in Mpc^-3 mag^-1\nM_UV phi phi_err"
    data = read_mass_function(
        written(tmp_path / "a.txt", header, M_UV[order], PHI[order], PHI[order] / 4)
    )
    assert (data.quantity, data.z, data.scatter) == ("uv", 9, 0)
    np.testing.assert_allclose([data.centres, data.phi, data.error], [M_UV, PHI, PHI / 4])


@pytest.mark.parametrize("gap", [np.nan, np.inf])
def test_a_row_without_a_magnitude_is_named(tmp_path, gap):
    header = "# UV luminosity function at z = 9, h = 0.7; phi in Mpc^-3 mag^-1\nM_UV phi phi_err"
    path = written(tmp_path / "a.txt", header, [gap, *M_UV[1:]], PHI, PHI / 4)
    with pytest.raises(InputError, match=r"line 3.*has no magnitude"):
        read_mass_function(path)


def test_a_table_in_h_units_is_moved_to_h_of_0_7(tmp_path):
    columns = M_UV - 5 * np.log10(0.7), PHI / 0.7**3, PHI / 0.7**3 / 4
    path = written(tmp_path / "h.txt", "M_UV phi phi_err", *columns)
    hints = {"mass_unit": "M - 5 log h", "phi_unit": "h^3 Mpc^-3", "per": "mag"}
    data = read_mass_function(path, quantity="uv", z=9, **hints)
    np.testing.assert_allclose([data.centres, data.phi], [M_UV, PHI], rtol=1e-6)


def test_a_table_that_does_not_say_what_it_is_per_is_a_question(tmp_path):
    path = written(tmp_path / "a.txt", "M_UV phi phi_err", M_UV, PHI, PHI / 4)
    with pytest.raises(InputError, match='per="mag" or "bin"'):
        read_mass_function(path, quantity="uv", z=9, h=0.7)
    with pytest.raises(InputError, match='cannot be per="dex"'):
        read_mass_function(path, quantity="uv", z=9, h=0.7, per="dex")


def test_a_table_is_fitted_as_the_bundled_set_with_the_same_numbers_is(tmp_path):
    bundled = emusam.load_dataset("donnan_2024_uv_z11")
    columns = bundled.low, bundled.high, bundled.phi, bundled.error_low, bundled.error_high
    path = written(tmp_path / "a.txt", "m_uv_low m_uv_high phi phi_err_low phi_err_high", *columns)
    hints = f"quantity='uv', h=0.7, per='mag', z_range={list(bundled.z_range)}"
    found = []
    for entry in (f"file='{path}', {hints}", f"name='{bundled.name}'"):
        config = emusam.load_config("cosmic")
        surveys = [f"parameters.{n}=0" for n in config.priors if n[-4:].isdigit()]
        analysis = emusam.Analysis.from_config("cosmic", f"data=[{{{entry}}}]", *surveys)
        params = {name: analysis.reference[name] for name in analysis.space.names}
        found.append(analysis.log_likelihoods([params, params | {"uv_boost": 0.0}]))
    np.testing.assert_allclose(*found, rtol=1e-5)
    assert found[0][0] > found[0][1] + 3
