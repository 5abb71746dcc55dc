"""Whatever is done to a table, reading it gives a sound result or an `InputError`."""

import io
import re

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings, strategies as st

from emusam import InputError

seeded = settings(
    max_examples=200,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)

BLOCKS = """\
# Stellar masses in Msun/h^2, H0 = 70, bins of 0.5 dex. Below 1e9 they are lower limits
# logM  dlogM  log(phi) [h^3 Mpc^-3 per bin]  err_lo  err_hi  cv_dex
# 0.5 < z < 1.5
9.0 0.25 -2.0 -0.1 0.1 0.05
9.5 0.25 -2.2 -0.1 0.1 0.05
10.0 0.25 -2.4 inf 0.2 0.05
# z = 2
9.0 0.25 -2.5 0.1 0.1 0.05
9.5 0.25 -99 -99 -99 ...
"""
WIDE = """\
z;mstar;phi_a [1e-3 Mpc^-3 dex^-1];lower;upper;phi_b;err;is_limit
1;1e9;12,5;11;14;6;1;0
1;1e10;5;4;6;2;0,5;0
1;1e11;<1;0;2;0,1;0,1;1
"""
PIECES = [
    *"\n\t ,;|&#\"'()[]{}<-+.^\\\0±²e0",
    *["nan", "inf", "-inf", "1e999", "1e-320", "1e200", "-99", "999", "-1", "0.0", "400", "٣"],
    *[
        "z",
        "z=3",
        "phi",
        "mass",
        "log",
        "ln",
        "half width",
        "h=1",
        "1e99 Msun",
        "per bin",
        "Gpc^-3",
    ],
]
EDITS = st.lists(
    st.tuples(st.integers(0, 400), st.integers(0, 2), st.sampled_from(["", *PIECES])), max_size=4
)
HINTS = st.fixed_dictionaries(
    {},
    optional={
        "per": st.sampled_from(["dex", "ln", "bin", "mass"]),
        "limits": st.sampled_from(["keep", "drop"]),
        "negative_errors": st.sampled_from(["drop", "absolute"]),
        "errors_in": st.sampled_from(["linear", "dex", "fraction"]),
        "quantity": st.just("stellar"),
    },
)


def check_sound_or_refused(read, content, **hints):
    try:
        data = read(content, **hints)
    except InputError as error:
        assert "\n" not in str(error)
        return
    assert np.isfinite([data.low, data.high, data.phi]).all()
    assert np.isfinite(data.covariance).all()
    assert (data.phi > 0).all()


@pytest.fixture
def tables(standard, read):
    found = [(standard, {}), (BLOCKS, {"z": 1}), (WIDE, {"h": 0.7, "sample": 1})]
    assert [len(read(text, **hints)) for text, hints in found] == [4, 3, 2]
    return found


@seeded
@given(which=st.integers(0, 2), edits=EDITS, hints=HINTS)
def test_edited_tables(which, edits, hints, tables, read):
    text, needed = tables[which]
    tokens = re.findall(r"[\w.+-]+|[^\w.+-]", text)
    for place, length, piece in edits:
        start = -place % len(tokens)
        tokens[start : start + length] = [piece]
    check_sound_or_refused(read, "".join(tokens), **needed, **hints)


@seeded
@given(which=st.integers(0, 2), cut=st.integers(0, 400), junk=st.binary(max_size=12))
def test_truncated_tables(which, cut, junk, tables, read):
    text, needed = tables[which]
    check_sound_or_refused(read, text.encode()[:cut] + junk, **needed)


@seeded
@given(place=st.integers(0, 255), junk=st.binary(max_size=4), is_text=st.booleans())
def test_damaged_matrices(place, junk, is_text, standard, read, tmp_path):
    stream, path = io.BytesIO(), tmp_path / ("matrix.txt" if is_text else "matrix.npy")
    (np.savetxt if is_text else np.save)(stream, 1e-6 * np.eye(4))
    content = stream.getvalue()
    path.write_bytes(content[:place] + junk + content[place + 2 :])
    check_sound_or_refused(read, standard, covariance=path)


@pytest.mark.parametrize(
    "piece", ["(", "[", "()", "1", "d", " ", "log ", "z=1 typical ", '"', "h_"]
)
def test_long_repetitive_lines_do_not_stall_the_patterns(piece, standard, read):
    noise = piece * (40_000 // len(piece))
    check_sound_or_refused(read, f"# {noise}\n{noise}x\n{standard}{noise},1,1,1,1\n")
    check_sound_or_refused(read, standard.replace("phi,", f"phi{noise[:900]},"))
