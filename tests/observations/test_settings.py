import numpy as np
import pytest

from emusam import Analysis, InputError, load_config, load_dataset
from emusam.observations import DataSettings
from emusam.observations.datasets import DATA_FOLDER

TABLE = "# Salpeter IMF\n9.25 0.012 0.001\n9.75 0.007 0.0007\n10.25 0.005 0.0005\n"
ENTRY = """
[[data]]
file = "mine.txt"
columns = { mass = 1, phi = 2, error = 3 }
h = 0.7
per = "dex"
z = 0.1
scatter = 0.12
covariance = "matrix.npy"
"""
HINTS = {"columns": ("mass", "phi", "error"), "h": 0.7, "per": "dex"}


def test_a_config_fits_a_table_beside_it_and_survives_being_resolved(tiny, tmp_path):
    covariance = 1e-7 * (np.eye(3) + 1)
    np.save(tmp_path / "matrix.npy", covariance)
    (tmp_path / "mine.txt").write_text(TABLE)
    (tmp_path / "fit.toml").write_text(f"extends = '{tiny}'\n{ENTRY}")
    config = load_config(tmp_path / "fit.toml")
    (data,) = Analysis(config).data
    assert data.log10_mass == pytest.approx(np.array([9.25, 9.75, 10.25]) - 0.24)
    assert (data.name, data.z, data.scatter) == ("mine", 0.1, 0.12)
    np.testing.assert_allclose(data.covariance, covariance)

    (tmp_path / "run").mkdir()
    (tmp_path / "run" / "config.toml").write_text(config.to_toml(tmp_path / "run"))
    assert load_config(tmp_path / "run") == config


@pytest.mark.parametrize("name", ["baldry_2012", "song_2016_z6", "martin_2010_hi"])
def test_a_bundled_table_is_the_same_by_file_as_by_name(name):
    by_file = DataSettings(file=f"{name}.csv").load(DATA_FOLDER)
    by_name = load_dataset(name, errors="published")
    for attribute in ("low", "phi", "covariance", "z", "scatter", "quantity"):
        assert np.array_equal(getattr(by_file, attribute), getattr(by_name, attribute))


def test_a_bundled_set_takes_a_covariance_file(tmp_path):
    covariance = 1e-7 * (np.eye(5) + 1)
    np.savetxt(tmp_path / "matrix.txt", covariance)
    entry = DataSettings(name="baldry_2012", log10_mass_range=(9, 10), covariance="matrix.txt")
    np.testing.assert_allclose(entry.load(tmp_path).covariance, covariance)


def test_a_fit_needs_a_redshift_and_errors(tmp_path):
    (tmp_path / "mine.txt").write_text(TABLE)
    with pytest.raises(InputError, match="add the hint z"):
        DataSettings(file="mine.txt", **HINTS).load(tmp_path)
    bare = DataSettings(file="mine.txt", z=0.1, **HINTS | {"columns": ("mass", "phi")})
    with pytest.raises(InputError, match="has no errors"):
        bare.load(tmp_path)
    assert len(bare.load(tmp_path, needs_errors=False)) == 3


@pytest.mark.parametrize(
    ("entry", "advice"),
    [
        ({}, "or a file"),
        ({"name": "mine.csv"}, 'did you mean file = "mine.csv"'),
        ({"name": "baldry_2012", "h": 0.7}, "h describes a file"),
        ({"name": "baldry_2012", "file": "mine.csv"}, "also a file"),
        ({"file": "mine.csv", "errors": "published"}, "for bundled sets"),
        ({"file": "mine.csv", "scatter": -1}, "between 0 and 1"),
    ],
)
def test_a_contradictory_entry_gets_advice(entry, advice):
    with pytest.raises(InputError, match=advice):
        DataSettings(**entry)
