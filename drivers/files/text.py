"""From a file's bytes to its lines, whatever the compression, encoding and line ends."""

import codecs
import gzip
import io
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from drivers.errors import InputError
from drivers.files.options import quoted

MAX_LINE = 65_536  # characters
_HEAD_BYTES = 65_536
_LINES_PER_REPORT = 1000
# UTF-32 comes first, since its mark begins like that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_WESTERN = "cp1252"
_CODE_PAGES = [_WESTERN, "cp1250", "cp1251", "cp850", "mac_roman"]


def _as_western(error: UnicodeError) -> tuple[str, int]:
    """A file can be plain ASCII for a megabyte before its first degree sign."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode(_WESTERN, "replace"), error.end


codecs.register_error("barnd-western", _as_western)


@contextmanager
def _opened(path: Path) -> Iterator[tuple[io.BufferedReader | gzip.GzipFile, Callable[[], int]]]:
    """The file's content, unpacked, and a way to ask how far the file itself has been read."""
    try:
        with path.open("rb") as file:
            packed = file.peek(2).startswith(b"\x1f\x8b")
            yield gzip.GzipFile(fileobj=file) if packed else file, file.tell
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(f"{path}: the .gz file is damaged or cut off: copy it again") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def first_bytes(path: Path) -> bytes:
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: is not an ordinary file: save the table in a file first")
    with _opened(path) as (content, _):
        return content.read(_HEAD_BYTES)


def detect_encoding(head: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[0:400:2], head[1:400:2]
    if (even.count(0) > len(even) / 2) != (odd.count(0) > len(odd) / 2):
        return "utf-16-be" if even.count(0) > odd.count(0) else "utf-16-le"
    # Text in a code page is hardly ever valid UTF-8, so a few stray bytes do not outweigh it.
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(head)
    stray = text.count("\ufffd")
    accented = len(text) - len(text.encode("ascii", "ignore")) - stray
    return "utf-8" if stray <= accented else _code_page(head)


def _code_page(head: bytes) -> str:
    from charset_normalizer import from_bytes

    # A few accents cannot tell code pages apart, so the one of Western Europe wins if it fits.
    matches = from_bytes(head, cp_isolation=_CODE_PAGES)
    fitting = [name for match in matches for name in match.could_be_from_charset]
    return fitting[0] if fitting and _WESTERN not in fitting else _WESTERN


def check_encoding(name: str) -> str:
    try:
        b"\n\0\0\0".decode(name, "replace")
    except (LookupError, ValueError):
        raise InputError(f"{quoted(name)} is not an encoding: try utf-8, cp1252 or cp850") from None
    return name


def read_lines(
    path: Path, encoding: str, on_progress: Callable[[int], None] | None = None
) -> Iterator[str]:
    """Each line, ending in LF. Only the last can lack that end."""
    errors = "barnd-western" if encoding == "utf-8" else "replace"
    with _opened(path) as (content, position), io.TextIOWrapper(content, encoding, errors) as text:
        try:
            for number, line in enumerate(iter(partial(text.readline, MAX_LINE + 1), ""), 1):
                if len(line) > MAX_LINE:
                    raise InputError(
                        f"{path}, line {number}: longer than the limit of {MAX_LINE:,} characters"
                    )
                if on_progress and number % _LINES_PER_REPORT == 0:
                    on_progress(position())
                # Files that were joined end to end have a byte-order mark in the middle.
                yield line.lstrip("\ufeff\x1a")
        except UnicodeError:
            raise InputError(f"{path}: is not {encoding} text: leave --encoding out") from None
