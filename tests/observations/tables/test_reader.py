import logging
import math

import numpy as np
import pytest

from emusam import InputError, load_dataset, read_mass_function
from emusam.observations import dataset_names
from emusam.observations.datasets import DATA_FOLDER

STATED = "# Stellar mass function at z = 0.1, for H0 = 70, per dex\n"
MASS = np.array([9.0, 9.5, 10.0, 10.5])
PHI = np.array([1.2e-2, 7e-3, 5e-3, 2.5e-3])
LOG, ERROR, ONE = np.log10(PHI), PHI / 10, np.ones(4)
DOWN, UP = -math.log10(0.9) * ONE, math.log10(1.1) * ONE
LN10 = math.log(10)


def table(header, *columns):
    rows = (" ".join(f"{value:.10g}" for value in row) for row in zip(*columns, strict=True))
    return "\n".join([header, *rows]) + "\n"


def check(data, mass=MASS, phi=PHI):
    assert data.log10_mass == pytest.approx(mass)
    assert data.phi == pytest.approx(phi)
    assert data.error == pytest.approx(phi / 10)


def warnings(caplog):
    return " ".join(record.message for record in caplog.records if record.levelno > logging.INFO)


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("logM phi err", (MASS, PHI, ERROR)),
        ("Mstar[Msun] dn/dlogM sigma", (10**MASS, PHI, ERROR)),
        ("m_lo m_hi Φ δΦ", (MASS - 0.25, MASS + 0.25, PHI, ERROR)),
        ("mass_min mass_max phi dphi", (10 ** (MASS - 0.25), 10 ** (MASS + 0.25), PHI, ERROR)),
        ("logM dlogM phi e_phi N", (MASS, ONE / 2, PHI, ERROR, 99 * ONE)),
        ("logM dlogM phi e_phi", (MASS, ONE / 4, PHI, ERROR)),
        ("# lg(m) lg(phi) err_dn err_up", (MASS, LOG, DOWN, UP)),
        ("# log M  log Phi  +err  -err", (MASS, LOG, UP, -DOWN)),
        ("Mstar logPhi EU_Phi EL_Phi", (MASS, LOG, UP, DOWN)),
        ("mass phi lower upper", (MASS, LOG, LOG - DOWN, LOG + UP)),
        ("mass phi phi_16 phi_84", (MASS, PHI, 0.9 * PHI, 1.1 * PHI)),
        ("mass phi log_err_lo log_err_hi", (MASS, PHI, DOWN, UP)),
        ("mass ln(phi) err_lo err_hi", (MASS, np.log(PHI), DOWN * LN10, UP * LN10)),
        ("mass n [Mpc^-3] sigma_n", (MASS, PHI, ERROR)),
        ("mass phi frac_err", (MASS, PHI, ONE / 10)),
        ("mass phi error[%]", (MASS, PHI, 10 * ONE)),
        ("mass dn/dlnM err", (MASS, PHI / LN10, ERROR / LN10)),
        ("mass dn/dM err", (MASS, PHI / LN10 / 10**MASS, ERROR / LN10 / 10**MASS)),
        ("mass phi [Mpc^-3 per bin] err", (MASS, PHI / 2, ERROR / 2)),
        ("mass phi [10⁻³ Mpc⁻³ dex⁻¹] err", (MASS, PHI * 1e3, ERROR * 1e3)),
        ("mass phi [1e-3 Mpc-3] err [1e-5 Mpc-3]", (MASS, PHI * 1e3, ERROR * 1e5)),
        ("mass phi [Gpc^-3] err", (MASS, PHI * 1e9, ERROR * 1e9)),
        ("mass phi err\n1e10Msun 1e-3/Mpc3 1e-3/Mpc3", (10 ** (MASS - 10), PHI * 1e3, ERROR * 1e3)),
        ("# phi is in units of 10^-3\nmass phi err", (MASS, PHI * 1e3, ERROR * 1e3)),
        ("# 1 Mass bin centre\n# 2 phi - density\n# 3 Uncertainty on phi", (MASS, PHI, ERROR)),
        ("# Columns: log mass, number density, Poisson error", (MASS, PHI, ERROR)),
    ],
)
def test_stated_layouts_need_no_hints(header, columns, read, caplog):
    data = read(table(STATED + header, *columns))
    check(data)
    assert data.width == pytest.approx(0.5)
    assert (data.z, warnings(caplog)) == (0.1, "")


@pytest.mark.parametrize(
    ("header", "hints", "h"),
    [
        ("# H0 = 67.7 km/s/Mpc", {}, 0.677),
        ("# h100=0.73", {}, 0.73),
        ("# h = 0.73", {"h": 0.68}, 0.68),
        ("# h = 0.73; masses in h^-2 Msun, densities in h^3 Mpc^-3", {}, 1),
        (r"# $M_\odot/h^{2}$ and (Mpc/h)$^{-3}$", {}, 1),
        ("# Msun h_70^-2 and h_70^3 Mpc^-3", {}, 0.7),
        ("# h = 0.7, from a box of 500 Mpc/h", {}, 0.7),
        ("# h = 1 units", {}, 1),
        ("# h = 0.7; log M + 2 log h, and phi in h^3 Mpc^-3", {}, 1),
        ("", {"mass_unit": "Msun/h^2", "phi_unit": "h^3 Mpc^-3"}, 1),
    ],
)
def test_results_are_for_h_of_0_7(header, hints, h, read):
    data = read(table(f"{header}\nmstar dn/dlogm err", MASS, PHI, ERROR), **hints)
    check(data, MASS + 2 * math.log10(h / 0.7), PHI * (0.7 / h) ** 3)


def test_the_standard_columns_imply_h_only_if_the_header_gives_no_other(standard, read):
    bare = standard[standard.index("log10_mass_low") :]
    assert read(bare).phi[0] == 0.012
    assert read("# H0: 35\n" + bare).phi[0] == pytest.approx(0.012 * 8)
    assert read("# cosmology: h = 1 units\n" + bare).phi[0] == pytest.approx(0.012 * 0.343)
    with pytest.raises(InputError, match="add h="):
        read("# notes: for h = 0.68\n" + bare)


def test_a_simulation_in_msun_over_h_is_divided_by_h(read):
    text = table("# h = 0.7\nmstar[Msun/h] phi[h^3/Mpc^3/dex] err", MASS, PHI, ERROR)
    check(read(text), MASS - math.log10(0.7), PHI * 0.343)


@pytest.mark.parametrize(
    ("header", "columns", "asked", "hints"),
    [
        (STATED, (MASS, PHI, ERROR), "columns=", {"columns": ["mass", "phi", "error"]}),
        (STATED + "mass D err", (MASS, PHI, ERROR), "columns=", {"columns": {"phi": "d"}}),
        (STATED + "mass phi foo", (MASS, PHI, ERROR), "columns=", {"columns": {"error": 3}}),
        ("mstar dn/dlogm err", (MASS, PHI, ERROR), "h=", {"h": 0.7}),
        ("# h=0.7, or h=0.73\nmstar dn/dlogm err", (MASS, PHI, ERROR), "0.7 and 0.73", {"h": 0.7}),
        ("# h=0.7\nmstar phi[Mpc^-3] err", (MASS, PHI, ERROR), "per=", {"per": "dex"}),
        ("# h=0.7\nmass dn/dlogm err", (MASS, PHI, ERROR), "quantity=", {"quantity": "hi"}),
        (
            STATED + "# converted from Msun/h^2\nmass phi[Mpc^-3] err",
            (MASS, PHI, ERROR),
            "mass_unit=",
            {"mass_unit": "Msun"},
        ),
        (STATED + "mass*h phi err", (MASS, PHI, ERROR), "mass_unit=", {"mass_unit": "Msun"}),
        (STATED + "mass logphi err", (MASS, LOG, ERROR), "errors_in=", {"errors_in": "linear"}),
        (STATED + "mass phi err", (MASS, PHI, ONE / 10), "errors_in=", {"errors_in": "fraction"}),
        (
            STATED + "mass phi err_low err_high",
            (MASS, PHI, 0.9 * PHI, 1.1 * PHI),
            '"phi_low"',
            {"columns": {"phi_low": 3, "phi_high": 4}},
        ),
        (
            STATED + "mass phi err",
            (10 ** (MASS - 10), PHI, ERROR),
            "mass_unit=",
            {"mass_unit": "1e10 Msun"},
        ),
    ],
)
def test_an_ambiguous_table_shows_its_columns_and_the_hint(header, columns, asked, hints, read):
    text = table(header, *columns)
    with pytest.raises(InputError, match=f"{asked}.*Columns found.* 1 .* 2 .* 3 "):
        read(text)
    check(read(text, **hints))


@pytest.mark.parametrize(
    "text",
    [
        table("z mass phi err", [1] * 4 + [2] * 4, [*MASS] * 2, [*2 * PHI, *PHI], [*ERROR] * 2),
        table("# 0.5<z<1.5\nmass phi err", MASS, 2 * PHI, ERROR)
        + table("# 1.5 < z < 2.5", MASS, PHI, ERROR),
        table("mass phi_z1 err_z1 phi_z2 err_z2", MASS, 2 * PHI, ERROR, PHI, ERROR),
        "Redshift mass phi err\n"
        + "".join(
            f'"{z - 0.5} < z < {z + 0.5}" {m} {2 * phi / z} {phi / 10}\n'
            for z in (1, 2)
            for m, phi in zip(MASS, PHI, strict=True)
        ),
    ],
    ids=["column", "blocks", "side by side", "ranges as text"],
)
def test_one_of_several_redshifts_is_picked_by_z(text, read):
    hints = {"h": 0.7, "per": "dex", "quantity": "stellar"}
    with pytest.raises(InputError, match=r"there are 2 mass functions.*z=1"):
        read(text, **hints)
    with pytest.raises(InputError, match="no sample is at z=4"):
        read(text, z=4, **hints)
    check(read(text, z=2, **hints))
    assert read(text, z=1, **hints).phi == pytest.approx(2 * PHI)


def test_series_that_repeat_their_masses_are_picked_by_label_or_number(read):
    text = table(STATED + "mass phi err\n# quiescent", MASS, PHI / 3, ERROR)
    text += table("# all galaxies", MASS, PHI, ERROR)
    with pytest.raises(InputError, match=r"\(2\) z=0.1, all galaxies.*sample=N"):
        read(text)
    check(read(text, sample="all"))
    check(read(text, sample=2))


def test_a_bin_may_be_a_range_in_one_cell(read):
    rows = (f"{m - 0.25}–{m + 0.25},{p},{p / 10}\n" for m, p in zip(MASS, PHI, strict=True))
    check(read(STATED + "bin,phi,error\n" + "".join(rows)))


def test_latex_rows_are_read(read):
    rows = "".join(
        rf"{m} & ${p:.8f}^{{+{UP[0]}}}_{{-{DOWN[0]}}}$ \\" + "\n"
        for m, p in zip(MASS, LOG, strict=True)
    )
    check(read(STATED + rows, columns=["mass", "phi", "error_high", "error_low"]))


def test_an_ecsv_file_from_astropy_needs_no_hints(tmp_path):
    from astropy import units as u
    from astropy.table import QTable

    density = 1 / (u.Mpc**3 * u.dex)
    columns = {"M_HI": 10**MASS * u.Msun, "Phi": PHI * density, "dPhi": ERROR * density}
    QTable(columns, meta={"H0": 70, "redshift": 0.02}).write(tmp_path / "hi.ecsv")
    data = read_mass_function(tmp_path / "hi.ecsv")
    check(data)
    assert (data.quantity, data.z, data.scatter) == ("hi", 0.02, 0)


def test_limits_and_sentinels_are_dropped_and_each_is_logged(read, caplog):
    caplog.set_level(logging.INFO)
    header = "# Below 1e8 values are lower limits\nm phi err\n7.5 .1 .01\n8 -99 -99\n8.5 ... ..."
    check(read(table(STATED + header, MASS, PHI, ERROR) + "11 <1e-4 0\n11.5 0 0\n12 1e-6 999.9"))
    for line in (4, 5, 6, 11, 12, 13):
        assert f"dropped line {line} " in caplog.text


def test_a_real_value_of_99_is_not_a_sentinel(read):
    data = read(table(STATED + "m phi[1e-4/Mpc^3] err", MASS, [120, 99, 50, 25], 5 * ONE))
    assert data.phi[1] == pytest.approx(99e-4)


def test_an_unbounded_lower_error_reaches_zero(read):
    text = table(STATED + "m logphi err_lo err_hi", MASS, LOG, [*DOWN[:3], np.inf], UP)
    assert read(text).error[-1] == pytest.approx(PHI[-1] * (1 + 0.1) / 2)
    check(read(text, limits="drop"), MASS[:3], PHI[:3])


def test_uneven_centres_keep_their_places_and_get_bins_that_do_not_overlap(read):
    mass = np.array([9.0, 9.45, 10.0, 11.5])
    data = read(table(STATED + "m phi err", mass, PHI, ERROR))
    check(data, mass)
    assert data.width == pytest.approx([0.45, 0.45, 0.55, 0.55])


def test_the_imf_is_converted_only_on_request(standard, read):
    text = standard.replace("Chabrier (2003)", "Salpeter")
    assert read(text).low[0] == 9.0
    assert read(text, to_chabrier=True).low[0] == pytest.approx(8.76)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("9.5,10.0", "9.4,10.0", "lines 7 and 8 overlap"),
        ("9.5,10.0", "9.0,9.5", "lines 7 and 8 overlap"),
        ("9.5,10.0", "10.0,9.5", "line 8: the bin has no width"),
        ("6.0e-04,8", "-6.0e-04,8", "line 8: an error is negative"),
        ("8.0e-04", "-8.0e-04", "line 8: an error is negative"),
        ("7.0e-03", "-7.0e-03", "line 8: the density is negative"),
        ("7.0e-03", "7.Oe-03", r"line 8: '7.Oe-03' in column 3 \(phi\) is not a number"),
        ("9.5,10.0", "#VALUE!,10.0", "line 8: '#VALUE!' in column 1"),
        (",8.0e-04", "", "line 8: 4 values where other rows have 5"),
        ("7.0e-03,6.0e-04,8.0e-04", "x,y,z", "line 8: cannot read"),
    ],
)
def test_a_fault_is_named_with_its_line(old, new, cause, standard, read):
    with pytest.raises(InputError, match=cause):
        read(standard.replace(old, new))


@pytest.mark.parametrize(
    ("hints", "advice"),
    [
        ({"phi_units": "x"}, "did you mean 'phi_unit'"),
        ({"h": 70}, "between 0.3 and 1.2"),
        ({"per": "dexx"}, "did you mean 'dex'"),
        ({"columns": ["mass", "fi"]}, "a role in columns cannot be 'fi'"),
        ({"columns": {"phi": 0}}, "count from 1"),
        ({"mass_unit": "kg"}, "must be like"),
        ({"phi_unit": "kpc^-3"}, "must be like"),
    ],
)
def test_a_wrong_hint_gets_advice(hints, advice, standard, read):
    with pytest.raises(InputError, match=advice):
        read(standard, **hints)


@pytest.mark.parametrize(("factor", "direction"), [(100, "high"), (1e-2, "low"), (1e-10, "low")])
def test_an_implausible_density_draws_a_warning_about_units(factor, direction, read, caplog):
    read(table(STATED + "m phi err", MASS, PHI * factor, ERROR * factor))
    assert f"implausibly {direction}" in warnings(caplog)
    assert "units" in warnings(caplog)


@pytest.mark.parametrize("name", [name for name in dataset_names() if "_uv_" in name])
def test_a_bundled_uv_set_has_the_numbers_of_its_table(name, caplog):
    lines = (DATA_FOLDER / f"{name}.csv").read_text().splitlines()
    rows = np.loadtxt([x for x in lines if x[0] == "-"], delimiter=",", usecols=range(5), ndmin=2)
    data = load_dataset(name).with_limits()
    read = [data.low, data.high, data.phi, data.error_high]
    np.testing.assert_allclose(read, rows[np.argsort(rows[:, 0])].T[[0, 1, 2, 4]], rtol=1e-9)
    assert warnings(caplog) == ""


@pytest.mark.parametrize("name", [name for name in dataset_names() if "_uv_" not in name])
def test_a_bundled_table_needs_no_hints_and_warns_only_when_rescaled(name, caplog):
    path = DATA_FOLDER / f"{name}.csv"
    rows = np.loadtxt([x for x in path.read_text().splitlines() if x[0].isdigit()], delimiter=",")
    data = read_mass_function(path, limits="keep")
    assert np.array_equal([data.low, data.high, data.phi], rows.T[:3])
    assert warnings(caplog) == ""
    read_mass_function(path, phi_unit="1e4 Mpc^-3")
    assert "implausibly high" in warnings(caplog)
