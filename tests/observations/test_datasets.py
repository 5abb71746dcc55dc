import numpy as np
import pytest
from astropy.table import Table

from emusam.observations import DataSettings, dataset_names, load_compilation, load_dataset
from emusam.observations.datasets import surveys
from emusam.runtime.errors import InputError


@pytest.mark.parametrize("name", dataset_names())
def test_every_set_is_usable_and_says_where_it_comes_from(name):
    data = load_dataset(name)
    assert np.all(data.phi > 0)
    assert np.linalg.eigvalsh(data.correlation).min() > 1e-4
    assert name.split("_")[1] in data.reference or "2009" in data.reference
    assert any(note.startswith("errors:") for note in data.notes)
    assert 0 < data.z <= (15 if data.quantity == "uv" else 10)


@pytest.mark.parametrize(
    "name", ["li_white_2009", "baldry_2012", "driver_2022", "moustakas_2013_z0.01-0.20"]
)
def test_local_surveys_agree_at_the_knee(name):
    data = load_dataset(name)
    assert np.interp(10.5, data.log10_mass, np.log10(data.phi)) == pytest.approx(-2.3, abs=0.05)


def test_published_errors_are_made_symmetric_and_count_the_read_off():
    data = load_dataset("li_white_2009", errors="published")
    assert (len(data), data.z, data.scatter) == (38, 0.07, 0.07)
    assert data.error[0] == pytest.approx(np.hypot((2.0029e-3 + 2.2733e-3) / 2, 0.012 * 1.6838e-2))
    assert np.count_nonzero(data.covariance) == 38


@pytest.mark.parametrize(
    ("name", "first_edge", "imf"),
    [("song_2016_z8", 7.0 - 0.24, "Salpeter"), ("weibel_2024_z9", 8.5 - 0.05, "Kroupa")],
)
def test_masses_are_openly_converted_to_a_chabrier_imf(name, first_edge, imf):
    data = load_dataset(name)
    assert data.low[0] == pytest.approx(first_edge)
    assert any(imf in note for note in data.notes)


def test_lower_limits_are_dropped():
    assert load_dataset("baldry_2012").low[0] == 8.0


def test_a_wrong_name_gets_the_nearest_ones():
    with pytest.raises(InputError, match="did you mean 'li_white_2009'"):
        DataSettings(name="li_white2009")
    with pytest.raises(InputError, match="song_2016_z4, song_2016_z5"):
        load_dataset("song_2016")


@pytest.mark.parametrize("family", surveys("galaxies"))
def test_every_other_set_has_errors_a_reference_and_its_caveats(family):
    for data in DataSettings(name=family).load_all():
        assert np.all(data.error > 0) and 0 < data.z <= 7
        assert family.split("_")[1] in data.reference
        assert any(note.startswith("errors:") for note in data.notes)
        if family.startswith(("weaver", "muzzin", "tomczak", "moustakas")):
            assert any("estimated for emusam, not published" in note for note in data.notes)


def test_the_other_sets_hold_the_published_numbers(shared):
    bundled = dataset_names("galaxies")
    paths = [each for each in (shared / "published" / "galaxies").glob("*") if each.stem in bundled]
    assert len(paths) > 40
    for path in paths:
        table = Table.read(path, format="ascii.csv", comment="#")
        data = load_dataset(path.stem)
        assert data.values == pytest.approx(table["phi" if "phi" in table.colnames else "value"])
        if "log10_mass_low" in table.colnames:
            assert data.low == pytest.approx(table["log10_mass_low"], abs=0.006)
        else:
            assert data.centres == pytest.approx(table["log10_mass"])


def test_the_sfr_density_is_a_density_and_the_share_of_satellites_a_share():
    density = load_dataset("driver_2018_sfrd_z1.45-1.75")
    assert density.values == pytest.approx([10**-1.17])
    assert density.table()["value"].unit == "solMass / (yr Mpc3)"
    share = load_dataset("xgass_2018_satellite_fraction_z0.01-0.05")
    assert share.is_ratio and share.values[0] == pytest.approx(0.31161)


def test_a_surveys_fractions_share_the_mass_errors_of_its_counts():
    assert DataSettings(name="weaver_2023_quiescent").survey_name == "weaver_2023"
    assert load_dataset("weaver_2023_quiescent_z0.2-0.5").survey == "weaver_2023"


def test_compilations_come_with_their_caveats():
    table = load_compilation("igm_neutral_fraction")
    assert table["value"].max() <= 1 and "upper" in table["limit"]
    assert "model of reionisation" in table.meta["definition"]
    with pytest.raises(InputError, match="did you mean 'icl_fraction'"):
        load_compilation("icl_fractions")
