"""Each format gives the same forest, in our units."""

import gzip
import logging

import h5py
import numpy as np
import pytest

from emusam import Forest
from emusam.cosmology import halo_mass_function
from emusam.runtime.errors import InputError
from tests.trees.reading import tree_files
from tests.trees.reading.tree_files import BIG, BOX, HALOS, HOST_TREES, H, described


@pytest.mark.parametrize("layout", ["millennium", "consistent_trees", "galacticus"])
def test_every_format_gives_the_host_trees_in_solar_masses(read, layout):
    forest = read(layout)
    assert described(forest) == HOST_TREES
    assert forest.weight == pytest.approx([(H / BOX) ** 3] * 2)
    assert {name: count for name, count in forest.changes.items() if count} == {
        "subhalos": 4,
        "fly_throughs": 1,
        "early_roots": 1,
        "early_nodes": 2,
        "skipped_snapshots": 1,
        "multiple_mergers": 1,
        "mass_losses": 1,
    }


def test_a_table_of_nodes_may_name_hosts(read):
    assert described(read("table")) == HOST_TREES


def test_the_changes_are_logged_and_stored(read, tmp_path, caplog):
    with caplog.at_level(logging.INFO, "emusam"):
        forest = read("galacticus", monotonic=True)
    assert all(note in caplog.text for note in forest.notes)
    assert "12% of the nodes were left out" in caplog.text
    forest.write(tmp_path / "forest.dat")
    again = Forest.read(tmp_path / "forest.dat")
    assert (again.notes, again.changes) == (forest.notes, forest.changes)
    assert described(again) == described(forest)


@pytest.mark.parametrize(
    "rewrite",
    [
        lambda text: text.encode("utf-16"),
        lambda text: gzip.compress(text.replace("\n", "\r\n\r\n").encode("utf-8-sig")),
        lambda text: text.replace(",", ";").replace(".", ",").encode(),
        lambda text: text.replace(",", "\t").replace("-1", "\u22121").encode(),
        lambda text: ("My trees\n" + text.replace(",", " , ").upper() + ",,,,,,\n").encode(),
        lambda text: ('"' + text.replace(",", '","').replace("\n", '"\n"')[:-1]).encode(),
    ],
)
def test_a_table_survives_editors_and_spreadsheets(tmp_path, rewrite):
    (tmp_path / "t.csv").write_bytes(rewrite(tree_files.table()))
    assert described(Forest.read(tmp_path / "t.csv")) == HOST_TREES


def test_the_files_of_one_box_are_read_together_and_never_as_the_whole(tmp_path):
    subhalo = [halo for halo in HALOS if 20 < halo[0] < 30]
    others = [halo for halo in HALOS if halo not in subhalo]
    (tmp_path / "tree_0_0_0.dat").write_text(tree_files.consistent_trees(others))
    (tmp_path / "tree_0_0_1.dat").write_text(tree_files.consistent_trees(subhalo))
    with pytest.raises(InputError, match="2 of the box's 8 or more files"):
        Forest.read(tmp_path)
    assert described(Forest.read(tmp_path, volume=1000)) == HOST_TREES
    with pytest.raises(InputError, match=r"only a part of its box.*volume"):
        Forest.read(tmp_path / "tree_0_0_1.dat")
    part = Forest.read(tmp_path / "tree_0_0_1.dat", volume=1000)
    assert (part.changes["missing_hosts"], part.weight[0]) == (3, 1e-3)


@pytest.mark.parametrize(
    ("unit", "factor"),
    [("Msun", H), ("1e2 M_sun/h", 100), ("2 h^-1 Msun", 2), ("Msun h**-2", 1 / H)],
)
def test_a_mass_unit_overrides_the_files(read, unit, factor):
    mass = read("consistent_trees", mass_unit=unit).root_mass[0]
    assert mass == pytest.approx(90e10 / H * factor)


def test_particle_counts_are_summed_over_each_group(read):
    forest = read("millennium", mass_column="np", mass_unit="1e9 Msun/h")
    assert forest.root_mass * H / 1e10 == pytest.approx([90 + 3, 5])


def test_galacticus_weights_and_exclusive_masses_are_converted(tmp_path):
    path = tree_files.write_galacticus(tmp_path / "t.hdf5")
    with h5py.File(path, "r+") as file:
        file["forestIndex/forestWeight"] = [2e-12]  # Per (kpc/h)^3.
        file["forestHalos"].attrs["haloMassesIncludeSubhalos"] = 0
        file.move("forestHalos", "haloTrees")
    forest = Forest.read(path)
    assert forest.weight == pytest.approx([2e-3 * H**3] * 2)
    assert forest.root_mass[0] == pytest.approx(93e10 / H)
    assert Forest.read(path, box_size="10 Mpc").weight[0] == pytest.approx(1e-3)


def test_a_named_simulation_gives_the_cosmology_that_the_file_lacks(read):
    assert read("consistent_trees").cosmology is None
    forest = read("consistent_trees", simulation="bolshoi", sigma_8=0.8)
    assert (forest.cosmology.omega_b, forest.cosmology.sigma_8) == (0.0469, 0.8)
    assert forest.weight[0] == pytest.approx((0.7 / 250) ** 3)


def test_a_selected_sample_can_be_weighted_by_the_mass_function(read):
    lone = [halo for halo in HALOS if halo[0] < 20]
    forest = read("consistent_trees", lone, simulation="bolshoi", weights="mass_function")
    per_dex = np.log(10) * halo_mass_function(forest.cosmology, forest.root_mass, 0.0)
    assert forest.weight == pytest.approx(0.1 * per_dex, rel=0.01)


def test_the_order_of_the_rows_does_not_matter(read):
    forward, backward = read("millennium"), read("millennium", HALOS[::-1])
    assert np.array_equal(forward.mass, backward.mass)
    assert backward.tree_id.tolist() == [14, BIG]


def test_a_lone_file_of_a_divided_box_is_a_question(tmp_path):
    for name, options in (("tree_0_2_4.dat", {}), ("tree_0_0_0.dat", {"simulation": "bolshoi"})):
        (path := tmp_path / name).write_text(tree_files.consistent_trees())
        with pytest.raises(InputError, match="1 of the box's 125"):
            Forest.read(path, **options)
        path.unlink()


@pytest.mark.parametrize("extent", [1.0, 0.25])
def test_trees_that_fill_only_a_part_of_their_box_are_a_question(tmp_path, extent):
    halos = [
        (2 * i + j, -1 if j else 2 * i + 1, -1, 3 + j, 10.0) for i in range(40) for j in (0, 1)
    ]
    path = tree_files.write_galacticus(tmp_path / "t.hdf5", halos)
    with h5py.File(path, "r+") as file:
        places = np.random.default_rng(1).uniform(-0.1, extent - 0.1, (80, 3)) % 1
        file["forestHalos/position"] = 1000 * tree_files.BOX * places
    if extent == 1:
        assert Forest.read(path).weight[0] == pytest.approx((H / tree_files.BOX) ** 3)
    else:
        with pytest.raises(InputError, match=r"fill 2\d% of one side"):
            Forest.read(path)


def test_galacticus_times_stand_for_redshifts(tmp_path):
    from astropy.cosmology import FlatLambdaCDM

    path = tree_files.write_galacticus(tmp_path / "t.hdf5")
    with h5py.File(path, "r+") as file:
        z = 1 / file["forestHalos"].pop("expansionFactor")[()] - 1
        file["forestHalos/time"] = FlatLambdaCDM(100 * H, 0.27).age(z).to_value("Myr")
        file["units"].attrs.update(timeUnitsInSI=3.15576e13, timeHubbleExponent=0)
    forest = Forest.read(path)
    assert described(forest) == HOST_TREES
    assert forest.redshift.max() == pytest.approx(3, abs=1e-3)
