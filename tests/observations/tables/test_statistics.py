"""Tables of fractions, means, totals, star formation rates and single populations."""

import numpy as np
import pytest
from astropy import units as u
from astropy.table import Table

from emusam import InputError, load_dataset, read_data, read_mass_function
from emusam.statistics import QuiescentCut

HEAD = "# At z = 1, by stellar mass, Chabrier IMF, h = 0.7\n"
MASS = np.array([9.5, 10.0, 10.5, 11.0])
FRACTION = np.array([0.05, 0.2, 0.45, 0.7])
ERROR = np.array([0.02, 0.03, 0.04, 0.06])
LOG_SFR = np.array([0.3, 0.7, 1.0, 1.1])


@pytest.fixture
def read(tmp_path):
    def from_text(text, *columns, **hints):
        rows = "".join(
            ",".join(f"{x:.9g}" for x in row) + "\n" for row in zip(*columns, strict=True)
        )
        (tmp_path / "mine.csv").write_text(f"{text}\n{rows}")
        return read_data(tmp_path / "mine.csv", **hints)

    return from_text


@pytest.mark.parametrize(
    ("text", "scale", "hints"),
    [
        (HEAD + "logMstar,f_q,f_q_err", 1, {}),
        (HEAD + "logMstar,quiescent_fraction,error", 1, {}),
        (HEAD + "# Fraction of quenched galaxies\nlogM,fraction,err", 1, {}),
        (HEAD + "logMstar,f_q [%],err [%]", 100, {}),
        (HEAD + "logMstar,red,err", 1, {"statistic": "quiescent_fraction"}),
        (
            HEAD + "logMstar,red,err",
            100,
            {"statistic": "quiescent_fraction", "values_in": "percent"},
        ),
        (
            HEAD + "a,b,c",
            1,
            {"statistic": "quiescent_fraction", "columns": ["mass", "value", "error"]},
        ),
    ],
)
def test_a_fraction_is_read_however_it_is_named(read, text, scale, hints):
    data = read(text, MASS, scale * FRACTION, scale * ERROR, **hints)
    assert (data.statistic, data.binned_by, data.population) == (
        "quiescent_fraction",
        "stellar",
        "all",
    )
    assert (data.z, data.scatter) == (1, 0.141)
    assert data.low == pytest.approx(MASS - 0.25)
    assert data.values == pytest.approx(FRACTION)
    assert data.error == pytest.approx(ERROR)


def test_a_fraction_of_zero_is_a_measurement_and_bounds_become_errors(read):
    values = FRACTION - 0.05
    data = read(HEAD + "logMstar,fsat,fsat_lo,fsat_hi", MASS, values, values / 2, values + ERROR)
    assert (data.statistic, data.values[0]) == ("satellite_fraction", 0)
    assert data.error_low == pytest.approx(values / 2)
    assert data.error_high == pytest.approx(ERROR)


def test_a_mean_rate_may_be_linear_or_logarithmic(read):
    title = HEAD + "# Mean star formation rate\n"
    in_dex = read(title + "logMstar,log_SFR,err", MASS, LOG_SFR, ERROR)
    rates = 10**LOG_SFR
    bars = rates * (1 - 10**-ERROR), rates * (10**ERROR - 1)
    linear = read(title + "logMstar,SFR [Msun/yr],err_low,err_high", MASS, rates, *bars)
    for data in (in_dex, linear):
        assert data.values == pytest.approx(LOG_SFR)
        assert data.error == pytest.approx(ERROR)


@pytest.mark.parametrize(
    ("statistic", "shift"),
    [
        ("mean_sfr", 2 * np.log10(0.6 / 0.7) - 0.24),
        ("halo_mass", np.log10(0.6 / 0.7)),
        ("hi_fraction", 0.24),
    ],
)
def test_masses_and_values_each_follow_h_and_the_imf_in_their_own_way(read, statistic, shift):
    text = "# z = 1, Salpeter IMF, h = 0.6\nlogMstar,log10_value,err"
    data = read(text, MASS, LOG_SFR, ERROR, statistic=statistic, to_chabrier=True)
    assert data.centres == pytest.approx(MASS + 2 * np.log10(0.6 / 0.7) - 0.24)
    assert data.values == pytest.approx(LOG_SFR + shift)
    assert data.error == pytest.approx(ERROR)


def test_molecular_hydrogen_is_not_taken_for_a_factor_of_h(read):
    data = read(HEAD + "# Mean of log10(M_H2/M*)\nlogMstar,value,err", MASS, -LOG_SFR, ERROR)
    assert data.statistic == "h2_fraction"
    assert data.centres == pytest.approx(MASS)


def test_a_density_of_star_formation_needs_no_masses(read):
    text = "# Chabrier IMF, h = 0.7\nz_low,z_high,log10_sfrd,err_dex"
    data = read(text, [0.5, 1.0], [1.0, 2.0], [-1.5, -1.2], [0.1, 0.1], z=1.5)
    assert (data.statistic, data.z_range) == ("sfr_density", (1, 2))
    assert data.values == pytest.approx([10**-1.2])
    assert data.error_high == pytest.approx([10**-1.1 - 10**-1.2])


@pytest.mark.parametrize(
    ("name", "rates"), [("log10_SFR", LOG_SFR), ("SFR [Msun/yr]", 10**LOG_SFR)]
)
def test_a_star_formation_rate_function_has_its_own_axis(read, name, rates):
    text = f"# Star formation rate function at z = 4, h = 0.7; Mpc^-3 dex^-1\n{name},phi,phi_err"
    data = read(text, rates, FRACTION / 100, ERROR / 100)
    assert (data.quantity, data.scatter) == ("sfr", 0)
    assert data.centres == pytest.approx(LOG_SFR)
    assert data.table()["log10_sfr_low"].unit == u.dex(u.Msun / u.yr)


@pytest.mark.parametrize(
    ("line", "hints", "population"),
    [
        ("# Quiescent stellar mass function", {}, "quiescent"),
        ("# Mass function of star-forming galaxies", {}, "star_forming"),
        ("# population: satellites", {}, "satellites"),
        ("# Red galaxies", {"population": "quiescent"}, "quiescent"),
        ("# Mass function of all galaxies, quiescent galaxies included", {}, "all"),
    ],
)
def test_a_mass_function_may_be_that_of_one_population(read, line, hints, population):
    text = f"{HEAD}{line}\nlogMstar,phi [Mpc^-3 dex^-1],err"
    assert read(text, MASS, FRACTION / 100, ERROR / 100, **hints).population == population


@pytest.mark.parametrize(
    ("line", "hints", "cut"),
    [
        ("", {}, None),
        ("# definition: sSFR < 1e-11 /yr\n", {}, QuiescentCut(1e-11)),
        ("", {"quiescent_below": [2e-11, -0.3, 1]}, QuiescentCut(2e-11, -0.3, 1)),
    ],
)
def test_a_table_may_say_what_quiescent_means(read, line, hints, cut):
    data = read(HEAD + line + "logMstar,fq,err", MASS, FRACTION, ERROR, **hints)
    assert data.quiescent_below == cut


@pytest.mark.parametrize(
    ("text", "values", "hints", "message"),
    [
        (HEAD + "logMstar,fq,err", 100 * FRACTION, {}, "line 3: a fraction lies from 0 to 1"),
        (HEAD + "logMstar,value,err", FRACTION, {}, "add statistic"),
        (HEAD + "logMstar,red,err", FRACTION, {}, "add the hint statistic"),
        ("# z = 1\nlogMstar,fq,err", FRACTION, {}, "add h=0.7"),
        (HEAD + "logMhalo,fq,err", FRACTION, {}, "which column is the mass"),
        (HEAD + "logMstar,sfr,err", LOG_SFR, {"statistic": "mean_sfr"}, "add values_in"),
        (HEAD + "logMstar,log Mh [Msun/h],err", LOG_SFR, {"statistic": "halo_mass"}, "factor of h"),
        (HEAD + "logMstar,fq,rel_err", FRACTION, {}, "add errors_in"),
        (HEAD + "# statistic: evil.py:Evil\nlogMstar,value,err", FRACTION, {}, "add the hint"),
        (HEAD + "logMstar,fq,err", FRACTION, {"per": "dex"}, "per is for densities"),
        (HEAD + "logMstar,fq,err", FRACTION, {"statistic": "quiescent"}, "did you mean"),
        (HEAD + "logMstar,fq,err", FRACTION, {"quiescent_below": -11}, "such as 1e-11"),
    ],
)
def test_what_is_unclear_is_a_question(read, text, values, hints, message):
    with pytest.raises(InputError, match=message):
        read(text, MASS, values, ERROR, **hints)


@pytest.mark.parametrize(
    "name",
    [
        "moustakas_2013_quiescent_z0.20-0.30",
        "xgass_2018_centrals_quiescent_z0.01-0.05",
        "koprowski_2024_mean_sfr_z1",
        "catinella_2018_hi_fraction_z0",
        "mandelbaum_2016_red_halo_mass",
        "driver_2018_sfrd_z0.82-1.00",
        "baker_2025_quiescent_smf_z2.0-2.5",
        "smit_2012_sfr_function_z5",
    ],
)
def test_a_written_set_reads_back(tmp_path, name):
    data = load_dataset(name)
    data.write(tmp_path / "copy.ecsv")
    for again in (read_data(tmp_path / "copy.ecsv", h=0.7), read_data(data.table(), h=0.7)):
        for key in ("statistic", "binned_by", "population", "quiescent_below", "z", "z_range"):
            assert getattr(again, key) == getattr(data, key)
        for key in ("low", "high", "values", "error_low", "error_high", "scatter"):
            assert getattr(again, key) == pytest.approx(getattr(data, key))


def test_the_reader_of_mass_functions_points_to_the_other():
    table = Table({"logMstar": MASS, "fq": FRACTION, "err": ERROR})
    with pytest.raises(InputError, match=r"emusam\.read_data"):
        read_mass_function(table, h=0.7, z=1)
