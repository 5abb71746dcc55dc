"""Text is the same however it was saved."""

import gzip

import pytest

from emusam.runtime.errors import InputError
from emusam.runtime.text import read_text

TEXT = "# log M★  φ\n9.5  0.01\n"


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_encodings_line_ends_and_gzip_read_alike(tmp_path, encoding, line_end, pack):
    (tmp_path / "a").write_bytes(pack(TEXT.replace("\n", line_end).encode(encoding)))
    assert read_text(tmp_path / "a") == TEXT


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a\nb\nPérez".encode("latin-1"), "line 3.*save the file as UTF-8"),
        (gzip.compress(TEXT.encode(), mtime=0)[:-9], "truncated"),
        (gzip.compress(b"0" * 10_000, mtime=0), "limit"),
        (b"0" * 1001, "limit"),
        (b"a long enough\0run of bytes", "binary"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_cause(tmp_path, content, message):
    (tmp_path / "a").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / "a", max_bytes=1000)
