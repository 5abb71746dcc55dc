"""A bad file or option gives one line that names the fault."""

import re
from dataclasses import replace

import h5py
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from emusam import Forest, Model
from emusam.runtime.errors import InputError
from tests.sam.points import COSMOLOGY, MEDIANS
from tests.trees.reading import tree_files
from tests.trees.reading.tree_files import HALOS

ROOT = (1, -1, -1, 4, 9.0)
TOKENS = ["", "-1", "0", "12", "14", "0.5", "1e-300", "1e308", "nan", "inf", "-5", "9" * 25]
TOKENS += ["1e999999999", "x", "#", '"', ",", "\n", "\n#tree 3\n", "\u00b2", "mass", "id"]


@pytest.mark.parametrize("layout", ["millennium", "galacticus", "table"])
@pytest.mark.parametrize(
    ("halos", "message"),
    [
        ([(2, 3, -1, 0, 1), (3, 4, -1, 1, 1), (4, 3, -1, 2, 1)], "node 3 .*own descendant.*cycle"),
        ([(2, 2, -1, 0, 1)], "node 2 .*own descendant"),
        ([(2, 77, -1, 0, 1)], "node 2 .*descendant 77, which is missing"),
        ([(2, 1, -1, 4, 1)], "node 2 .*must be at a lower redshift"),
        ([(2, 1, 3, 0, 1), (3, 1, 2, 0, 1)], "node 2 .*own host"),
        ([(2, 1, 1, 0, 1)], "node 2 .*same snapshot"),
        ([ROOT], "node 1 .*listed twice"),
        ([(2, 1, -1, 0, -1.0)], "node 2 .*has mass -1"),
        ([(2, 1, -1, 0, np.nan)], "node 2 .*has mass nan"),
        ([(2, 1, -1, 0, 1e12)], "node 2.*mass_unit"),
    ],
)
def test_an_impossible_node_is_named(read, layout, halos, message):
    with pytest.raises(InputError, match=f"trees: .*{message}"):
        read(layout, [ROOT, *halos])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"h": None}, "option h, or simulation"),
        ({"h": 70}, "h = 70 is out of range"),
        ({"box_size": None}, "option box_size"),
        ({"box_size": 100}, 'box_size = 100 must be text, such as "100 Mpc/h"'),
        ({"box_size": "100"}, "box_size = '100' is an unknown unit"),
        ({"volume": 1e6}, "give only one"),
        ({"mass_column": "np"}, "no known unit.*mass_unit"),
        ({"mass_column": "m_top_hat"}, "mass_column .did you mean 'm_tophat'"),
        ({"mass_unit": "grams"}, "mass_unit = 'grams' is an unknown unit"),
        ({"mass_unit": "Msun"}, "heaviest halo.*mass_unit"),
        ({"monotonous": True}, "did you mean 'monotonic'"),
        ({"monotonic": "no"}, "must be true or false"),
        ({"simulation": "milenium"}, "did you mean 'millennium'"),
        ({"weights": "mass_function"}, "needs the options omega_m, omega_b, sigma_8, n_s"),
    ],
)
def test_a_wrong_or_missing_option_is_named(read, options, message):
    with pytest.raises(InputError, match=message):
        read("millennium", **options)


@pytest.mark.parametrize(
    ("layout", "damage", "message"),
    [
        ("millennium", lambda text: text[:-12], "line 20 has 6 values for 8 columns"),
        ("millennium", lambda text: text + "#ERROR timed out", "query failed"),
        ("millennium", lambda text: text.replace("30.0", "3O.0"), "line 6: m_tophat is '3O.0'"),
        ("table", lambda text: text.replace(str(tree_files.BIG), "9.1E+15"), "all its digits"),
        ("table", lambda text: text.partition("\n")[0], "no halos"),
        ("table", lambda text: text.partition("\n")[2], "no line names the columns"),
        ("consistent_trees", lambda text: text.rpartition("#tree")[0], "4 trees, but there are 3"),
        ("consistent_trees", lambda text: text.replace("#Mvir", "#"), "mass_unit"),
    ],
)
def test_a_damaged_line_is_named(read, layout, damage, message):
    with pytest.raises(InputError, match=message):
        read(layout, text=damage(tree_files.TEXT_FORMATS[layout]()))


def test_a_stored_forest_is_checked_before_compiled_code_sees_it(read, tmp_path):
    forest = read("table")
    replace(forest, descendant=forest.descendant * 50).write(tmp_path / "forest.h5")
    with pytest.raises(InputError, match="does not hold whole trees"):
        Forest.read(tmp_path / "forest.h5")


def evolves_or_is_refused(path, **options):
    try:
        forest = Forest.read(path, **options)
    except InputError as error:
        assert path.name in str(error)
        assert "\n" not in str(error)
        return
    table = Model(forest, COSMOLOGY).galaxies(MEDIANS, z=max(forest.z, 0.0))
    assert all(
        np.all(np.isfinite(table[name]) & (table[name] >= 0)) for name in ("m_star", "weight")
    )


@settings(max_examples=400)
@given(
    st.sampled_from(sorted(tree_files.TEXT_FORMATS)),
    st.lists(st.tuples(st.integers(0, 2**32), st.sampled_from(TOKENS)), min_size=1, max_size=3),
    st.none() | st.integers(0, 2000),
    st.booleans(),
)
def test_damaged_text_evolves_or_is_refused(tmp_path_factory, layout, edits, length, monotonic):
    pieces = re.split(r"([\s,]+)", tree_files.TEXT_FORMATS[layout]())
    for seed, token in edits:
        pieces[2 * np.random.default_rng(seed).integers(len(pieces) // 2)] = token
    path = tmp_path_factory.getbasetemp() / "damaged.txt"
    path.write_text("".join(pieces)[:length], encoding="utf-8")
    evolves_or_is_refused(path, monotonic=monotonic, **tree_files.OPTIONS.get(layout, {}))


@settings(max_examples=150)
@given(st.data())
def test_damaged_hdf5_evolves_or_is_refused(tmp_path_factory, data):
    path = tree_files.write_galacticus(tmp_path_factory.getbasetemp() / "damaged.h5")
    scalars = [0, -1, 14, 2**62, 0.5, 1e308, np.nan, np.inf, "text"]
    lists = [[value] * size for value in scalars for size in (0, 1, len(HALOS))]
    value = data.draw(st.sampled_from([None, np.ones((len(HALOS), 2)), *scalars, *lists]))
    with h5py.File(path, "r+") as file:
        names = []
        file.visit(names.append)
        name = data.draw(st.sampled_from(names))
        if len(attributes := file[name].attrs):
            holder, name = attributes, data.draw(st.sampled_from(sorted(attributes)))
        else:
            holder = file
        del holder[name]
        if value is not None:
            holder[name] = value
    path.write_bytes(path.read_bytes()[: data.draw(st.none() | st.integers(0, 9000))])
    evolves_or_is_refused(path)
