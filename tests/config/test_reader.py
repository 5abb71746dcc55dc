"""Configs load strictly, whatever saved them, and resolve to a file that loads again."""

from contextlib import suppress

import pytest
from hypothesis import given, settings, strategies as st

from emusam.config import load_config, preset_names
from emusam.priors import LogUniform, Normal, Uniform
from emusam.runtime.errors import InputError

MINE = """\
# Modèle à moi
extends = "quick"
seed = 5

[forest]
trees = 500
mass_range = [1.5e10, 1e15]

[[data]]
name = "baldry_2012"

[parameters]
alpha_cool = { uniform = [-8, -1] }
f_df = 0.8
mu = { normal = [0, 0.1] }
"""


@pytest.fixture
def mine(tmp_path):
    (tmp_path / "mine.toml").write_text(MINE, encoding="utf-8")
    return tmp_path / "mine.toml"


def test_a_file_replaces_only_what_it_names_in_the_config_that_it_extends(mine):
    config, quick = load_config(mine), load_config("quick")
    assert (config.seed, config.forest.trees, config.folder) == (5, 500, mine.parent.resolve())
    assert [data.name for data in config.data] == ["baldry_2012"]
    assert config.priors["alpha_cool"] == Uniform(-8, -1)
    assert config.priors["mu"] == Normal(0, 0.1)
    assert (config.fixed["f_df"], config.fixed["c1"]) == (0.8, 0.0)
    assert config.priors["tau_star"] == quick.priors["tau_star"]
    assert config.model == quick.model


@pytest.mark.parametrize("name", preset_names())
def test_a_resolved_preset_loads_again_unchanged(name, tmp_path):
    config = load_config(name)
    (tmp_path / "config.toml").write_text(config.to_toml(tmp_path), encoding="utf-8")
    again = load_config(tmp_path)
    assert again == config
    assert list(again.priors) == list(config.priors)


def test_overrides_reach_sections_lists_and_priors(mine):
    config = load_config(
        mine,
        [
            "design.runs=1e3",
            "forest.limits.g0 = .6",
            "data[0].name=driver_2022",
            "parameters.f_df={log_uniform=[0.5, 2]}",
            "parameters.alpha_cool=-5",
        ],
    )
    assert (config.design.runs, config.forest.limits.g0) == (1000, 0.6)
    assert config.data[0].name == "driver_2022"
    assert (config.priors["f_df"], config.fixed["alpha_cool"]) == (LogUniform(0.5, 2), -5)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("forest.tress=9", "unknown key 'forest.tress'; did you mean 'trees'"),
        ("forrest.trees=9", "did you mean 'forest'"),
        ("trees=9", "did you mean 'forest.trees'"),
        ("parameters.tau_str=1", "did you mean 'tau_star'"),
        ("likelihood.reference.tau_str=1", "did you mean 'tau_star'"),
        ("parameters.f_df={uniform=[2, 1]}", "parameters.f_df: the prior's limits must rise"),
        ("parameters.f_df=[1, 2]", "name the prior"),
        ("parameters.f_df=nan", "finite"),
        ("forest.trees=2.5", "'forest.trees' cannot be 2.5"),
        ("forest.trees='9'", "'forest.trees' cannot be '9'"),
        ("forest.trees=true", "'forest.trees' cannot be True"),
        ("forest.trees=1", r"in \[forest\], trees = 1"),
        ("data.1.name=x", "list of 1"),
        ("data=[]", "nothing to fit"),
        ("seed=-1", "seed must be"),
        ("seed", "key=value"),
    ],
)
def test_a_bad_setting_is_named_in_one_line(mine, override, message):
    with pytest.raises(InputError, match=message) as caught:
        load_config(mine, [override])
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seed = 1\n[forest]\ntrees = 1,5", "line 3.*trees = 1,5"),
        ('[[data]]\nname = "baldry_2012"', r"\[parameters\] lacks .*tau_cool"),
        ('extends = "mine.toml"', "circle"),
        ('extends = "quik"', "did you mean 'quick'"),
        ("format_version = 99", "upgrade emusam"),
        ("#" * 2**21, "limit of 1 MiB"),
    ],
    ids=["syntax", "incomplete", "circular", "preset", "newer", "vast"],
)
def test_a_bad_file_is_refused_with_its_cause(mine, text, message):
    mine.write_text(text)
    with pytest.raises(InputError, match=message):
        load_config(mine)


@pytest.mark.parametrize(
    "content",
    [
        MINE.encode("utf-8-sig"),
        MINE.replace("\n", "\r\n").encode("utf-16"),
        MINE.replace("-", "\u2212").replace(" =", "\u00a0=").encode(),
        MINE.replace("1.5e10", "1.5D+10").encode(),
        MINE.replace('"quick"', "\u201cquick\u201d").encode(),
    ],
    ids=["bom", "utf-16", "unicode minus", "fortran", "curly quotes"],
)
def test_a_config_is_the_same_however_it_was_saved(mine, content):
    clean = load_config(mine)
    mine.write_bytes(content)
    assert load_config(mine) == clean


@settings(max_examples=150)
@given(edits=st.lists(st.tuples(st.floats(0, 1), st.integers(0, 12), st.binary(max_size=3))))
def test_a_damaged_file_gives_a_config_or_our_own_error(tmp_path_factory, edits):
    path = tmp_path_factory.getbasetemp() / "damaged.toml"
    content = bytearray(load_config("quick").to_toml(path.parent).encode())
    for place, length, insertion in edits[:3]:
        start = int(place * len(content))
        content[start : start + length] = insertion
    path.write_bytes(content)
    with suppress(InputError):
        assert load_config(path).data


def _keys(table, prefix=""):
    for name, value in table.items() if isinstance(table, dict) else enumerate(table):
        yield f"{prefix}{name}"
        if isinstance(value, dict | list):
            yield from _keys(value, f"{prefix}{name}.")


VALUES = st.recursive(
    st.one_of(
        st.sampled_from(["true", "nan", "-inf", "1e400", "1e300", "0", "2020-01-01", "{}", '""']),
        st.integers().map(str),
        st.floats().map(repr),
        st.text(max_size=5),
    ),
    lambda inner: st.one_of(
        st.lists(inner, max_size=3).map(lambda items: f"[{', '.join(items)}]"),
        st.builds("{{{} = {}}}".format, st.sampled_from(["uniform", "normal", "name"]), inner),
    ),
    max_leaves=4,
)


@settings(max_examples=300)
@given(key=st.sampled_from(list(_keys(load_config("quick").to_table()))), value=VALUES)
def test_any_value_at_any_key_gives_a_config_that_reloads_or_our_own_error(
    tmp_path_factory, key, value
):
    try:
        config = load_config("quick", [f"{key}={value}"])
    except InputError:
        return
    path = tmp_path_factory.getbasetemp() / "resolved.toml"
    path.write_text(config.to_toml(path.parent), encoding="utf-8")
    assert load_config(path) == config
