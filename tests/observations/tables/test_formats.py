"""Astronomers' own formats, and tables written in every accepted way."""

import gzip
from dataclasses import replace

import numpy as np
import openpyxl
import pytest
from astropy import units as u
from astropy.cosmology.units import littleh
from astropy.table import MaskedColumn, Table
from hypothesis import given, settings, strategies as st

from emusam import InputError, load_dataset, read_mass_function

MASS, PHI = np.array([9.0, 9.5, 10, 10.5, 11]), np.array([8e-3, 6e-3, 4e-3, 2e-3, 5e-4])
BELOW, ABOVE = 0.1 * PHI, 0.15 * PHI
DENSITY = u.Mpc**-3 / u.dex


def table():
    columns = {"logMstar": MASS * u.dex(u.Msun), "phi": PHI * DENSITY}
    columns |= {"phi_err_low": BELOW * DENSITY, "phi_err_high": ABOVE * DENSITY}
    return Table(columns, meta={"z": 1.5, "h": 0.7})


def assert_right(data, z=1.5):
    assert data.z == z
    np.testing.assert_allclose(data.centres, MASS, atol=2e-3)
    np.testing.assert_allclose(
        [data.phi, data.error_low, data.error_high], [PHI, BELOW, ABOVE], 5e-3
    )


def test_a_table_in_memory_is_converted_by_its_units():
    assert_right(read_mass_function(table()))
    other = table()
    other["logMstar"] = 10**MASS * u.Msun.to(u.kg) * u.kg
    other.rename_column("logMstar", "Mstar")
    for name in other.colnames[1:]:
        other[name] = other[name] / 0.7**3 * 1e9
        other[name].unit = littleh**3 / u.Gpc**3 / u.dex
    assert_right(read_mass_function(other))


def test_a_masked_density_is_dropped():
    masked = table()
    masked["phi"] = MaskedColumn(PHI, mask=MASS == 10, unit=DENSITY)
    assert read_mass_function(masked).centres.tolist() == [9, 9.5, 10.5, 11]


@pytest.mark.parametrize("form", ["fits", "fits.gz", "votable", "ascii.ecsv", "ascii.latex"])
def test_a_file_of_astropys_is_told_by_its_contents(tmp_path, form):
    bare, path = table(), tmp_path / "table.dat"
    for column in bare.itercols():  # These formats have no word for dex.
        column.unit = "Mpc-3" if column.name.startswith("phi") and "latex" not in form else None
    bare.write(path, format=form.removesuffix(".gz"))
    path.write_bytes(gzip.compress(path.read_bytes()) if ".gz" in form else path.read_bytes())
    hints = {} if "fits" in form or "ecsv" in form else {"z": 1.5, "h": 0.7}
    assert_right(read_mass_function(path, per="dex", **hints))
    if "ascii" not in form:
        path.write_bytes(path.read_bytes()[:300])
        with pytest.raises(InputError, match=r"table\.dat"):
            read_mass_function(path)


def test_a_machine_readable_table_has_its_upper_and_lower_errors_told_apart(tmp_path):
    rule = "-" * 80
    rows = zip(
        MASS, np.log10(PHI), np.log10(1 + ABOVE / PHI), -np.log10(1 - BELOW / PHI), strict=True
    )
    (tmp_path / "t.txt").write_text(
        f"""Title: A survey
Table: The stellar mass function at z = 1.5, per dex, for h = 0.7
{"=" * 80}
Byte-by-byte Description of file: t.txt
{rule}
   Bytes Format Units   Label     Explanations
{rule}
   1-  5 F5.2   [Msun]  logM      Stellar mass
   7- 13 F7.4   [Mpc-3] logPhi    Number density
  15- 20 F6.4   [Mpc-3] E_logPhi  Upper uncertainty
  22- 27 F6.4   [Mpc-3] e_logPhi  Lower uncertainty
{rule}
"""
        + "".join("{:5.2f} {:7.4f} {:6.4f} {:6.4f}\n".format(*row) for row in rows)
    )
    assert_right(read_mass_function(tmp_path / "t.txt"))


def test_each_sheet_of_a_spreadsheet_is_a_sample(tmp_path):
    book = openpyxl.Workbook()
    for sheet, title, factor in ((book.active, "z=0.5", 2), (book.create_sheet(), "z=1.5", 1)):
        sheet.title = title
        sheet.append(["log Mstar", "phi [Mpc^-3 dex^-1]", "err low", "err high"])
        for row in zip(MASS, factor * PHI, BELOW, ABOVE, strict=True):
            sheet.append(row)
    book.save(tmp_path / "t.xlsx")
    assert_right(read_mass_function(tmp_path / "t.xlsx", z=1.5, h=0.7))


@pytest.mark.parametrize("name", ["weibel_2024_z9", "donnan_2024_uv_z11", "martin_2010_hi"])
def test_what_a_mass_function_writes_reads_back(tmp_path, name):
    data = load_dataset(name, "published")
    data.write(tmp_path / "t.ecsv")
    for again in map(read_mass_function, (tmp_path / "t.ecsv", data.table())):
        assert (again.quantity, again.z_range, again.scatter) == (
            data.quantity,
            data.z_range,
            data.scatter,
        )
        for column in ("low", "phi", "error_low", "error_high"):
            whole = (getattr(each.with_limits(), column) for each in (again, data))
            np.testing.assert_allclose(*whole, rtol=1e-9)


REDSHIFTS = [
    "z = 1.5",
    "1 < z < 2",
    "z=[1,2)",
    "redshifts 1 to 2",
    "z ~ 1.5",
    "z = 1 or 2",
    "z = 1:2",
]
IMFS = {
    "Chabrier": 0,
    "Kroupa": 0.05,
    "Salpeter": 0.24,
    "diet Salpeter": 0.09,
    "Salpeter-light": 0.1,
}
PER = {"dex^-1": 1, "per dex": 1, "per ln M": 1 / np.log(10), "per bin": 0.5}
OUTCOMES = []


@settings(max_examples=400)
@given(
    redshift=st.sampled_from(REDSHIFTS),
    imf=st.sampled_from(list(IMFS)),
    per=st.sampled_from(list(PER)),
    h=st.sampled_from([0.7, 0.6774, 0.73]),
    in_h=st.booleans(),
    power=st.sampled_from([0, 4]),
    logs=st.tuples(st.booleans(), st.booleans()),
    errors=st.sampled_from(["offsets", "upper first", "bounds", "attached"]),
    delimiter=st.sampled_from([" ", "\t", ",", ";", " & ", " | "]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n"]),
    falling=st.booleans(),
)
def written_in_any_way(folder, redshift, imf, per, h, in_h, power, logs, errors, **saving):
    power *= not logs[1]
    mass = MASS + IMFS[imf] + 2 * np.log10(0.7 / h) + 2 * np.log10(h) * in_h
    ends = np.array([PHI - BELOW, PHI, PHI + ABOVE]) * PER[per] * (h / 0.7) ** 3 / h ** (3 * in_h)
    low, phi, high = np.log10(ends) if logs[1] else ends * 10**power
    volume = f"{'1e-4 ' * bool(power)}{'h^3 ' * in_h}Mpc^-3"
    names = [f"{'log' * logs[0]}Mstar[Msun{'/h^2' * in_h}]", f"{'log' * logs[1]}phi[{volume}]"]
    more, values = {
        "offsets": (["err_low", "err_high"], [phi - low, high - phi]),
        "upper first": (["err_plus", "err_minus"], [high - phi, phi - low]),
        "bounds": (["phi_min", "phi_max"], [low, high]),
        "attached": ([], [high - phi, phi - low]),
    }[errors]
    rows = [
        [f"{x:.6g}" for x in row]
        for row in zip(mass if logs[0] else 10**mass, phi, *values, strict=True)
    ]
    if errors == "attached":
        rows = [[m, f"${p}^{{+{up}}}_{{-{down}}}$"] for m, p, up, down in rows]
    lines = [
        f"# Stellar mass function à {redshift}",
        f"# {imf} IMF; H0 = {100 * h:g}; densities {per}",
    ]
    lines += map(saving["delimiter"].join, [names + more, *rows[:: -1 if saving["falling"] else 1]])
    (folder / "t.txt").write_bytes(saving["newline"].join(lines).encode(saving["encoding"]))
    try:
        data = read_mass_function(folder / "t.txt", to_chabrier=True)
    except InputError:
        OUTCOMES.append(imf == "Salpeter-light")
        return
    assert np.isnan(data.z) == (redshift in REDSHIFTS[-2:])
    assert_right(replace(data, z=1.5) if np.isnan(data.z) else data)
    OUTCOMES.append(True)


def test_a_table_written_in_any_way_is_read_right_or_refused_and_seldom_refused(tmp_path):
    written_in_any_way(tmp_path)
    assert np.mean(OUTCOMES) > 0.9
