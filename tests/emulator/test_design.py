import h5py
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import stats

from emusam.emulator import Design, Scaling, read_design, sobol_points
from emusam.runtime.errors import InputError

TABLE = "# made elsewhere\nb,note,a,y0,y1\n1,first,2,3,4\n5,crashed,6,,nan\n"


def test_a_design_fills_the_prior_more_evenly_than_chance(space):
    points = sobol_points(space, 256, seed=3)
    truths = stats.loguniform(0.3, 3), stats.uniform(-1, 1), stats.truncnorm(-2, 3)
    for column, truth in zip(points.T, truths, strict=True):
        assert stats.kstest(column, truth.cdf).statistic < 1.01 / 256


def test_a_longer_design_starts_with_the_shorter_one(space):
    assert np.array_equal(sobol_points(space, 100, 1), sobol_points(space, 300, 1)[:100])
    assert not np.array_equal(sobol_points(space, 100, 1), sobol_points(space, 100, 2))


def test_the_scaled_prior_is_the_prior_times_the_jacobian(space):
    scaling, points = Scaling.of(space), sobol_points(space, 64, 1)
    positions = scaling.scale(points)
    assert np.allclose(scaling.unscale(positions), points)
    expected = space.log_prior(points) + np.log(points[:, 0])
    assert np.ptp(scaling.log_prior(positions) - expected) < 1e-12
    assert scaling.log_prior(scaling.scale([1.0, -0.5, 3.1])) == -np.inf


def test_merging_matches_parameters_by_name(make_design):
    design = make_design(8, 1)
    turned = Design(design.names[::-1], design.points[:, ::-1], design.vectors, design.log_l)
    assert np.array_equal(design.merge(turned).points, np.tile(design.points, (2, 1)))
    with pytest.raises(InputError, match=r"differ .* height, other"):
        design.merge(Design(("other", "slope", "idle"), *design.to_arrays().values()))


def test_a_saved_design_reads_back(make_design, tmp_path):
    design = make_design(8, 1)
    design.save(tmp_path / "design.h5")
    again = read_design(tmp_path / "design.h5", design.names, 6)
    assert np.array_equal(again.points, design.points)
    assert np.array_equal(again.vectors, design.vectors)


def test_csv_runs_are_read_by_column_name_and_failures_reported(tmp_path, caplog):
    (tmp_path / "runs.csv").write_text(TABLE)
    design = read_design(tmp_path / "runs.csv", ["a", "b"], 2)
    assert design.points.tolist() == [[2, 1], [6, 5]]
    assert design.vectors[0].tolist() == [3, 4]
    assert design.failed.tolist() == [False, True]
    assert "1 of 2 runs failed" in caplog.text


def test_plain_hdf5_runs_are_read(tmp_path):
    with h5py.File(tmp_path / "runs.h5", "w") as file:
        file["points"], file["vectors"], file.attrs["names"] = [[1, 2]], [[3, 4, 5]], ["b", "a"]
    assert read_design(tmp_path / "runs.h5", ["a", "b"], 3).points.tolist() == [[2, 1]]
    with pytest.raises(InputError, match="3 bins, but 2"):
        read_design(tmp_path / "runs.h5", ["a", "b"], 2)
    with h5py.File(tmp_path / "runs.h5", "r+") as file:
        del file["vectors"]
    with pytest.raises(InputError, match="'vectors'"):
        read_design(tmp_path / "runs.h5", ["a", "b"], 3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "holds no runs"),
        ("A,b,y0,y1\n1,2,3,4", "no column 'a'; did you mean 'A'"),
        ("a,b,y0,y1,y2\n1,2,3,4,5", "more than the data's 2 bins"),
        ("a,b,y0,y1\n1,2,3", "line 2: 3 values"),
        ("a,b,y0,y1\n\n1,two,3,4", "line 3.*'two'"),
        ("a,b,y0,y1\n1,,3,4", "run 1 lacks"),
    ],
)
def test_a_bad_table_is_refused_with_its_fault(tmp_path, text, message):
    (tmp_path / "runs.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_design(tmp_path / "runs.csv", ["a", "b"], 2)


@settings(max_examples=60)
@given(st.integers(0, len(TABLE)), st.integers(0, 6), st.binary(max_size=6))
def test_a_damaged_table_gives_runs_or_our_own_error(tmp_path_factory, place, cut, insert):
    path = tmp_path_factory.getbasetemp() / "damaged_runs.csv"
    path.write_bytes(TABLE.encode()[:place] + insert + TABLE.encode()[place + cut :])
    try:
        assert np.isfinite(read_design(path, ["a", "b"], 2).points).all()
    except InputError as error:
        assert path.name in str(error)
