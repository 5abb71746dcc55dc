"""Text that changes what a table's numbers mean is obeyed, asked about or warned of."""

import math

import pytest

from emusam import InputError

HEAD = "# Stellar mass function at z = 1, Chabrier IMF, h = 0.7\n"
UNIT = "# phi in Mpc^-3 dex^-1\n"
ROWS = "# logMstar phi err\n9.5 0.0040 0.0006\n10.0 0.0025 0.0004\n10.5 0.0015 0.0003\n"


@pytest.mark.parametrize(
    ("phrase", "advice"),
    [
        ("Errors are 2 sigma", "error_sigmas=2 "),
        (r"with $3\sigma$ Poisson uncertainties", "error_sigmas=3 "),
        ("error bars show the 95% confidence interval", "error_sigmas=1.96"),
        ("90 per cent credible intervals", "error_sigmas=1.64"),
        ("err is the variance", "square roots"),
        ("errors are fractional", "errors_in"),
        ("Uncertainties are given in dex", "errors_in"),
        ("relative errors", "errors_in"),
        ("volumes in pMpc^3", "proper volumes"),
        ("masses are the lower edges of the bins", "both edges"),
        ("column 1: left bin edge", "both edges"),
        (
            "lower edges of the bins, from a recent survey that is 80 per cent complete",
            "both edges",
        ),
    ],
)
def test_another_meaning_is_a_question(read, phrase, advice):
    with pytest.raises(InputError, match=advice):
        read(f"{HEAD}{UNIT}# {phrase}\n{ROWS}")


@pytest.mark.parametrize(
    "phrase",
    [
        "errors are 1 sigma", "68% confidence intervals", "errors: percentiles 16 and 84",
        "sources are detected at 5 sigma; errors are Poisson", "errors include 10% for the volume",
        "95% complete above 1e9 Msun", "errors in dex^-1 Mpc^-3", "mass errors are in dex",
        "not cumulative", "relative errors are below a half", "comoving, in cMpc^-3",
        "all galaxies, with the quiescent galaxies", "upper limits are 2 sigma",
        "bin centres; the lower bin edge is 0.25 dex less", "Salpeter would be heavier",
    ],
)  # fmt: skip
def test_similar_words_change_nothing(read, caplog, phrase):
    data = read(f"{HEAD}{UNIT}# {phrase}\n{ROWS}")
    assert data.error == pytest.approx([6e-4, 4e-4, 3e-4])
    assert not [record for record in caplog.records if record.levelname == "WARNING"]


def test_wider_errors_are_narrowed_in_their_own_unit(read):
    text = f"{HEAD}{UNIT}# 2 sigma errors\n"
    assert read(text + ROWS, error_sigmas=2).error[0] == pytest.approx(3e-4)
    assert read(text + ROWS, error_sigmas=1).error[0] == pytest.approx(6e-4)
    for columns in (
        "logphi err\n9 -2 0.2\n10 -3 0.4",
        "logphi lo hi\n9 -2 -2.2 -1.8\n10 -3 -4 -2.6",
    ):
        data = read(f"{text}# logMstar {columns}\n", error_sigmas=2)
        assert data.error_high == pytest.approx([10**-1.9 - 1e-2, 10**-2.8 - 1e-3])


def test_a_cumulative_table_is_refused_whatever_it_is_said_to_be_per(read):
    for hints in ({}, {"per": "dex"}):
        with pytest.raises(InputError, match="differences between rows"):
            read(f"{HEAD}# Cumulative number density in Mpc^-3\n{ROWS}", **hints)
    with pytest.raises(InputError, match="differences between rows"):
        read(HEAD + UNIT + ROWS.replace("phi", "n(>M)"), columns=["mass", "phi", "error"])


def test_one_kind_of_galaxy_is_warned_of(read, caplog):
    read(f"{HEAD}{UNIT}# Quiescent galaxies only\n{ROWS}")
    assert "galaxies of every kind" in caplog.text


@pytest.mark.parametrize(
    ("phrase", "chance"), [("2 sigma upper limits", 0.023), ("limits are at 95% confidence", 0.05)]
)
def test_upper_limits_are_moved_from_the_confidence_that_is_stated(read, phrase, chance):
    data = read(f"{HEAD}{UNIT}# {phrase}\n{ROWS}11.0 <0.0002 nan\n")
    # An empty bin has this chance where -ln(chance) galaxies are expected, and 16% for 1.84.
    expected = 2e-4 * 1.841 / -math.log(chance)
    assert data.upper_limits.error_high == pytest.approx([expected], rel=1e-3)


@pytest.mark.parametrize(
    ("unit", "advice"),
    [
        ("phi in units of 0.001 Mpc^-3 dex^-1", "phi_unit"),
        ("phi in 2.5e-3 Mpc^-3 dex^-1", "phi_unit"),
        ("phi x 1000 in Mpc^-3 dex^-1", "phi_unit"),
        ("Units: Mpc^-3 dex^-1. The densities are multiplied by 10^4", "phi_unit"),
        ("phi in deg^-2 dex^-1", "per comoving Mpc"),
        ("phi in kpc^-3 dex^-1", "per comoving Mpc"),
        ("phi in Msun Mpc^-3 dex^-1", "numbers of galaxies"),
    ],
)
def test_a_unit_that_is_understood_in_part_is_a_question(read, unit, advice):
    with pytest.raises(InputError, match=advice):
        read(f"{HEAD}# {unit}\n{ROWS}")


@pytest.mark.parametrize(
    "aside",
    [
        "complete above 10^9 Msun", "masses from 1e9 Msun", "fit: phi* = 3.5 x 10^-3 Mpc^-3",
        "phi* = (3.5 +/- 0.2) x 10^-3 Mpc^-3", "reliable down to 1e-5 Mpc^-3",
        "over 100 arcmin^2, with 30 sources per square degree", "in a (100 Mpc)^3 box",
    ],
)  # fmt: skip
@pytest.mark.parametrize("joint", ["; ", "\n# "])
def test_a_quoted_mass_or_density_is_no_unit(read, aside, joint):
    assert read(f"{HEAD}{UNIT.strip()}{joint}{aside}\n{ROWS}").phi[0] == pytest.approx(0.004)


@pytest.mark.parametrize(("title", "column"), [("Baryonic", "logM"), ("Stellar", "logM_BH")])
def test_an_imf_does_not_make_another_mass_stellar(read, title, column):
    with pytest.raises(InputError, match="which mass is binned"):
        read(HEAD.replace("Stellar", title) + UNIT + ROWS.replace("logMstar", column))


def test_an_error_columns_name_may_say_how_it_is_made(read):
    relative = read(HEAD + UNIT + ROWS.replace("err", "err/phi").replace("0.0006", "0.1"))
    assert relative.error[0] == pytest.approx(4e-4)
    with pytest.raises(InputError, match="square roots"):
        read(HEAD + UNIT + ROWS.replace("err", "err^2"))


@pytest.mark.parametrize(
    ("phrase", "power", "doubt"),
    [
        ("not corrected for dust", "e-4", None),
        ("dust-corrected", "e-4", "dimmed by dust"),
        ("Vega magnitudes", "e-4", "AB magnitudes"),
        ("", "", "implausibly high"),
        ("", "e-10", "implausibly low"),
    ],
)
def test_uv_light_of_another_kind_or_size_is_warned_of(read, caplog, phrase, power, doubt):
    head = f"# UV luminosity function at z = 6, h = 0.7, in bins of 0.5 mag\n# {phrase}\n"
    rows = f"# M_UV phi[Mpc^-3/mag] err\n-21 1{power} 0.2{power}\n-20 5{power} 1{power}\n"
    assert read(head + rows).width == pytest.approx([0.5, 0.5])
    warnings = [record.message for record in caplog.records if record.levelname == "WARNING"]
    assert [doubt in warning for warning in warnings] == ([True] if doubt else [])


def test_an_error_columns_name_may_give_its_confidence(read):
    with pytest.raises(InputError, match=r"error_sigmas=1\.96"):
        read(HEAD + UNIT + ROWS.replace("err", "err_95"))


def test_logarithms_of_errors_are_not_taken_for_slips_of_the_sign(read):
    with pytest.raises(InputError, match="give the errors themselves"):
        read(f"{HEAD}{UNIT}# logMstar logphi logerr\n9 -2 -3\n10 -2.5 -3.2\n")


def test_an_exponent_after_brackets_belongs_to_the_value_and_its_error(read):
    data = read(f"{HEAD}{UNIT}# logMstar phi\n9 (4.0±0.5)e-3\n10 (2.0 +/- 0.4)E-3\n")
    assert [*data.phi, *data.error] == pytest.approx([4e-3, 2e-3, 5e-4, 4e-4])
