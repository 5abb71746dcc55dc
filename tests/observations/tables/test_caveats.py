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
