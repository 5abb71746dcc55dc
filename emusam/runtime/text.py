"""The one place where users' text files are decoded."""

import codecs
import gzip
import re
import zlib
from pathlib import Path

from emusam.runtime.errors import InputError

MAX_TEXT_BYTES = 4 * 2**30
_BLOCK_BYTES = 2**24

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: str | Path, max_bytes: int = MAX_TEXT_BYTES) -> str:
    """Read a UTF-8, UTF-16 or UTF-32 file, gzipped or not, with every line end as a newline.

    Comments may be in a legacy code page.
    """
    return decode(read_bytes(Path(path), max_bytes), path)


def decode(content: bytearray, path: str | Path) -> str:
    """`read_text`, for a file that has been read already."""
    encoding = _encoding(content)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(
                f"{path} is damaged {encoding.upper()} text; save it as UTF-8"
            ) from error
        lines = enumerate(bytes(content).splitlines(keepends=True), start=1)
        text = "".join(_legacy_line(line, f"{path}, line {number}") for number, line in lines)
    if "\0" in text:
        raise InputError(f"{path} is a binary file, where text is expected")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def _legacy_line(line: bytes, place: str) -> str:
    """Windows' western code page is assumed only where another would mean the same."""
    try:
        return line.decode()
    except UnicodeDecodeError as error:
        text = line.decode("cp1252", errors="replace")
        if re.search(r"[^\x01-\x7f±]", re.split(r"#|^\W*(?:%|!|//)", text)[0]):
            raise InputError(f"{place}: this is not UTF-8 text; save the file as UTF-8") from error
        return text


def read_bytes(path: Path, max_bytes: int) -> bytearray:
    """A file's contents, unpacked if it is gzipped."""
    too_large = InputError(f"{path} is larger than the limit of {max_bytes / 2**20:,.0f} MiB")
    content = bytearray()
    try:
        if path.stat().st_size > max_bytes:
            raise too_large
        with path.open("rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            while block := stream.read(_BLOCK_BYTES):
                content += block
                if len(content) > max_bytes:
                    raise too_large
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path} is a truncated or damaged gzip file") from error
    except UnicodeEncodeError as error:
        raise InputError(f"this system cannot spell {str(path)!a}; set PYTHONUTF8=1") from error
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    return content


def _encoding(content: bytearray) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows itself by a zero in every other byte of ASCII characters.
    head = content[:200]
    if head[1::2].count(0) > len(head) // 4:
        return "utf-16-le"
    if head[0::2].count(0) > len(head) // 4:
        return "utf-16-be"
    return "utf-8"
