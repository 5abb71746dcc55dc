"""Headers that can be understood in part, and errors that can be read in two ways."""

from pathlib import Path

import numpy as np
import pytest

from emusam import InputError, read_mass_function

FAULTS = Path(__file__).parent / "faults"
ROWS = "# logMstar phi err\n9.5 0.0040 0.0005\n10.0 0.0025 0.0004\n10.5 0.0015 0.0003\n"
UNITS = "# h = 0.7; phi in Mpc^-3 dex^-1\n"


def fault(name, **hints):
    return read_mass_function(FAULTS / name, **hints)


def test_each_sample_file_gives_its_right_value():
    assert fault("bracketed_redshifts.txt", z=3.5).phi[0] == pytest.approx(10**-3.1)
    assert fault("range_in_words.txt").z_range == (1, 2)
    assert fault("diet_salpeter.txt", to_chabrier=True).centres[0] == pytest.approx(9.41)
    assert len(fault("latin1_comment.txt")) == len(fault("minus_infinity.txt")) == 3
    limited = fault("unmarked_limit.csv")
    assert len(limited) == 2 and limited.upper_limits.error_high == pytest.approx([1e-5])
    second = fault("side_by_side.txt", z=1.25)
    assert second.error_high[0] == pytest.approx(10**-2.34 - 10**-2.4)
    for name in ("superscript_errors.tex", "braced_errors.txt"):
        data = fault(name)
        assert data.error_high[0] == pytest.approx(10**-2.4 - 10**-2.5)
        assert data.error_low[0] == pytest.approx(10**-2.5 - 10**-2.62)
    with pytest.raises(InputError, match="which mass is binned"):
        fault("hi_title_stellar_column.txt", columns=["mass", "phi", "error"])


@pytest.mark.parametrize(
    "hints",
    [{}, {"negative_errors": "absolute"}, {"columns": ["mass", "phi", "error_low", "error_high"]}],
)
def test_bounds_on_a_logarithm_never_pass_for_offsets(hints):
    with pytest.raises(InputError, match='"phi_low" and "phi_high"'):
        fault("log_bounds.txt", **hints)
    right = fault("log_bounds.txt", columns=["mass", "phi", "phi_low", "phi_high"])
    assert right.error[[0, -1]] == pytest.approx([0.0032, 2.5e-5], rel=0.02)


@pytest.mark.parametrize(
    "phrase",
    [
        "z = [1, 2]", "z in (1.0, 2.0]", "from z = 1 to z = 2", "z between 1 and 2",
        "between z=1 and z=2", "redshifts 1.0--2.0", r"$1 \leq z \leq 2$", "1 < redshift < 2",
    ],
)  # fmt: skip
def test_a_range_is_read_whole(read, phrase):
    assert read(f"# Galaxies at {phrase}\n{UNITS}{ROWS}").z_range == (1, 2)


@pytest.mark.parametrize(
    "phrase",
    [
        "z = 1 and 2", "z = 1, 2", "z = 1 through 2", "z = 1/2", "z = 1 +/- 0.5", "z = 1..2",
        "up to z = 2", "z = 1p5", "z = 6 or 7", "z = 6+", "z = 4 and above", "z=1~2", "z = 1-2-3",
        "z = 2 → 3", "z = 2 -> 3", "1+z = 3", "Delta z = 0.5", "sigma_z = 0.03", "Z = 0.02",
        "metallicity Z = 0.4", "Z = 0.5 Zsun",
    ],
)  # fmt: skip
def test_a_redshift_that_is_understood_in_part_is_not_taken(read, phrase):
    assert np.isnan(read(f"# Galaxies at {phrase}\n{UNITS}{ROWS}").z)


@pytest.mark.parametrize(
    "phrase",
    [
        "z = 1, 2000 galaxies",
        "z = 1, 0.5 dex bins",
        "z=1 (COSMOS)",
        r"$z \sim 1$, $\Delta z = 0.2$",
        "z = 1, with Z = 0.02",
    ],
)
def test_other_numbers_may_follow_a_redshift(read, phrase):
    assert read(f"# Galaxies at {phrase}\n{UNITS}{ROWS}").z == 1


def test_a_block_whose_redshift_is_unclear_does_not_take_that_of_the_one_before(read):
    text = f"{UNITS}# z = 1\n{ROWS}# z > 3\n{ROWS.replace('0.00', '0.000')}"
    assert read(text, z=1).phi[0] == pytest.approx(0.004)
    with pytest.raises(InputError, match=r"no sample is at z=4.*choose one with sample"):
        read(text, z=4)
    assert read(text, z=4, sample=2).phi[0] == pytest.approx(0.0004)


@pytest.mark.parametrize(
    "imf",
    [
        "modified Salpeter",
        "Salpeter-like",
        "Kennicutt",
        "top-heavy Chabrier",
        "Salpeter x 0.7",
        "Salpeter A",
        "Kroupa et al. (1993)",
        "1-100 Msun Salpeter",
        "Salpeter - 0.15 dex",
        "masses scaled by 0.6 from a Salpeter",
    ],
)
def test_an_altered_or_unknown_imf_is_a_question(read, imf):
    with pytest.raises(InputError, match="unknown or altered"):
        read(f"# z = 1, {imf} IMF\n{UNITS}{ROWS}", to_chabrier=True)


@pytest.mark.parametrize(
    "hint",
    [
        {"h": 0.6}, {"imf": "kroupa"}, {"quantity": "hi"}, {"per": "ln"}, {"omega_m": 0.25},
        {"phi_unit": "h^3 Mpc^-3"}, {"mass_unit": "Msun/h"},
    ],
)  # fmt: skip
def test_a_hint_that_contradicts_the_file_is_noted_aloud(read, caplog, hint):
    names = ROWS.replace("logMstar phi", "logMstar[Msun] phi[Mpc^-3]")
    text = f"# z = 1, Chabrier IMF, Omega_m = 0.3\n{UNITS}{names}"
    read(text, h=0.7, imf="chabrier", quantity="stellar", per="dex", phi_unit="Mpc^-3")
    assert "overrides" not in caplog.text
    read(text, **hint)
    assert f"the hint {next(iter(hint))}=" in caplog.text


def test_errors_that_are_absurd_beside_their_values_are_a_question(read):
    with pytest.raises(InputError, match="times their densities"):
        read(f"# z = 1\n{UNITS}" + ROWS.replace("0.000", "0.00000000"))


def test_latex_cells_may_mix_kinds_of_error_powers_of_ten_and_limits(read):
    data = read(
        r"""% z = 4, Chabrier IMF, h = 0.7; phi in Mpc^-3 dex^-1
\tablehead{\colhead{$\log M_\ast$} & \colhead{$\phi$}}
9.0 & $(3.0^{+0.4}_{-0.2})\times10^{-3}$ \\
9.5 & $1.5_{-0.3}^{+0.5} \times 10^{-3}$ \\
10.0 & $(5 \pm 1) \times 10^{-4}$ \\
10.5 & $<2\times10^{-5}$ \\
"""
    )
    assert data.phi == pytest.approx([3e-3, 1.5e-3, 5e-4])
    assert data.error_high == pytest.approx([4e-4, 5e-4, 1e-4])
    assert data.error_low == pytest.approx([2e-4, 3e-4, 1e-4])
    assert data.upper_limits.error_high == pytest.approx([2e-5])
