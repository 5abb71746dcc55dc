import numpy as np
import pytest

from emusam.observations import DataSettings, dataset_names, load_dataset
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
