"""What a table says of lopsided errors, upper limits and redshift bins is kept."""

import numpy as np
import pytest

from emusam import InputError, load_dataset, read_mass_function

HEAD = "# stellar mass function, h = 0.7, Chabrier IMF, Msun and Mpc^-3 dex^-1, 6.5 < z < 7.5\n"
STANDARD = "log10_mass_low,log10_mass_high,phi,phi_err_low,phi_err_high\n"
ROWS = "8,9,1e-3,2e-4,3e-4\n9,10,1e-4,5e-5,9e-5\n"


@pytest.fixture
def read(tmp_path):
    def read(text, **hints):
        (tmp_path / "mine.csv").write_text(text)
        return read_mass_function(tmp_path / "mine.csv", **hints)

    return read


@pytest.mark.parametrize("last", ["10,11,0,0,2e-5", "10,11,<2e-5,0,0"])
def test_an_upper_limit_is_kept_beside_the_measurements(read, last):
    data = read(HEAD + STANDARD + ROWS + last)
    assert data.phi == pytest.approx([1e-3, 1e-4])
    whole = data.with_limits()
    assert whole.phi == pytest.approx([1e-3, 1e-4, 0])
    assert whole.error_low == pytest.approx([2e-4, 5e-5, 0])
    assert whole.error_high == pytest.approx([3e-4, 9e-5, 2e-5])
    assert len(data.between(8, 10).with_limits()) == 2
    assert len(data.between(9, 11).with_limits()) == 2
    assert read(HEAD + STANDARD + ROWS + last, limits="drop").upper_limits is None


def test_a_limit_of_another_confidence_is_brought_to_one_sigma(read):
    data = read(HEAD + STANDARD + ROWS + "10,11,0,0,3e-5", limit_confidence=0.95)
    assert data.upper_limits.error_high == pytest.approx(1.841 / 2.996 * 3e-5, rel=1e-3)


@pytest.mark.parametrize(
    ("flag", "limits"), [("is_limit", [10.5]), ("upper_limit", [7.5, 10.5]), ("lower_limit", [])]
)
def test_a_flagged_row_is_an_upper_limit_only_where_that_is_clear(read, flag, limits):
    rows = "7.5 1e-3 0 1\n8.5 1e-3 2e-4 0\n9.5 1e-4 5e-5 0\n10.5 2e-5 0 1\n"
    whole = read(HEAD + f"log_mass phi error {flag}\n" + rows).with_limits()
    assert whole.log10_mass[whole.phi == 0].tolist() == limits


def test_a_table_of_limits_alone_is_read(read):
    assert read(HEAD + STANDARD + "10,11,0,0,2e-5").error_high == pytest.approx([2e-5])


def test_a_redshift_bin_is_kept_unless_the_survey_is_local_or_a_hint_says_otherwise(read):
    text = HEAD + STANDARD + ROWS
    assert read(text).z_range == read(text, z=7).z_range == (6.5, 7.5)
    assert read(text, z=3).z_range is read(text, z_range=[7, 7]).z_range is None
    assert read(text, z_range=[6, 9]).z == 7.5
    with pytest.raises(InputError, match="outside z_range"):
        read(text, z=7, z_range=[8, 9])
    assert load_dataset("weibel_2024_z9").z_range == (8.5, 9.5)
    for name in ("li_white_2009", "moustakas_2013_z0.01-0.20", "baldry_2012", "martin_2010_hi"):
        assert load_dataset(name).z_range is None


def test_lower_limits_are_never_taken_for_upper_ones():
    assert np.all(load_dataset("baldry_2012").with_limits().phi > 0)
