"""Convert a text file in any encoding, with any line ends, to UTF-8 with line feeds.

This is the first step of opening a table. Gzipped files are unpacked, and binary ones refused.
"""

import codecs
import gzip
import io
import re
import zlib
from contextlib import suppress
from pathlib import Path

from nwb_isi.declare.notes import Note
from nwb_isi.errors import InputError
from nwb_isi.readers.limits import MAX_TEXT_BYTES, require_small_text

_FIRST_BYTES = 65_536
_GZIP = b"\x1f\x8b"
# Tables of times pack to a half or a tenth of their size.
_MAX_COMPRESSION_RATIO = 200
_MIN_UNPACKED_LIMIT = 100_000_000
# UTF-32 comes first, as its mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def detect_unicode_encoding(content: bytes) -> str | None:
    """Return the encoding that a byte-order mark, or the zero bytes of UTF-16, give away."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    even, odd = content[:4096:2], content[1:4096:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            return encoding
    return None


def strip_gz(path: Path) -> str:
    """Return the file's name without a final `.gz`."""
    return re.sub(r"\.gz$", "", path.name, flags=re.IGNORECASE)


def strip_extensions(path: Path) -> str:
    """Return the file's name without its extension and a final `.gz`: `a` for `a.csv.gz`."""
    return Path(strip_gz(path) or path.name).stem


def read_first_bytes(path: Path) -> bytes:
    """Return the start of the file, unpacked if it is gzipped."""
    with path.open("rb") as file:
        start = file.read(_FIRST_BYTES)
    if start.startswith(_GZIP):
        with suppress(zlib.error):
            return zlib.decompressobj(wbits=31).decompress(start, _FIRST_BYTES)
        return b""
    return start


def _read_unpacked(path: Path) -> bytes:
    """Return the file's bytes, unpacked if it is gzipped. Refuse one that swells implausibly."""
    with path.open("rb") as file:
        if file.read(len(_GZIP)) != _GZIP:
            return path.read_bytes()
    content, limit = io.BytesIO(), _MIN_UNPACKED_LIMIT
    try:
        with path.open("rb") as packed, gzip.open(packed) as unpacked:
            while content.tell() <= limit and (chunk := unpacked.read(1 << 24)):
                content.write(chunk)
                limit = min(max(limit, _MAX_COMPRESSION_RATIO * packed.tell()), MAX_TEXT_BYTES)
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        reason = "it is cut short" if isinstance(error, EOFError) else f"it is damaged ({error})"
        raise InputError(f"{path}: {reason}, and can't be unpacked. Copy it again.") from None
    if content.tell() > limit:
        raise InputError(
            f"{path}: it unpacks to more than {limit:,} bytes, far more than a table of its size "
            "does. If it is one, unpack it first."
        )
    return content.getvalue()


def read_as_utf8(path: Path, encoding: str | None, notes: list[Note]) -> bytes:
    """Return the file's text as UTF-8, with line feeds and ordinary spaces.

    An encoding that the file itself marks overrides `encoding`. Warnings are appended to `notes`.
    """
    require_small_text(path)
    # A raw recording under the name of a table is refused before all of it is read.
    start = read_first_bytes(path)
    if not (encoding or detect_unicode_encoding(start)):
        _refuse_binary(path, _normalise_line_ends(start))
    text = _convert_to_utf8(path, _read_unpacked(path), encoding, notes)
    if not text.isascii():
        text = text.replace(codecs.BOM_UTF8, b"")
        for space in "\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}":
            text = text.replace(space.encode(), b" ")
    if b"\r" in text:
        text = _normalise_line_ends(text)
    text = text.removesuffix(b"\x1a")  # The end-of-file mark of DOS.
    _refuse_binary(path, text)
    return text


def _refuse_binary(path: Path, text: bytes) -> None:
    if (zero := text.find(b"\0")) >= 0:
        line = text.count(b"\n", 0, zero) + 1
        raise InputError(
            f"{path}, line {line}: this is binary data, not text. If the file is damaged, copy it "
            "again; if it is of another format, name that with --format."
        )


def _normalise_line_ends(text: bytes) -> bytes:
    without_returns = text.translate(None, b"\r")
    if len(text) - len(without_returns) == text.count(b"\r\n"):
        return without_returns
    # Python's csv module writes CR CR LF on Windows unless told otherwise.
    return text.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _convert_to_utf8(
    path: Path, content: bytes, user_encoding: str | None, notes: list[Note]
) -> bytes:
    """Recode the bytes as UTF-8. Text of no known encoding is read as cp1252, with a warning."""
    encoding = detect_unicode_encoding(content) or user_encoding
    if encoding is None and content.isascii():
        return content
    try:
        return content.decode(encoding or "utf-8").encode()
    except LookupError:
        raise InputError(
            f"{path}: there is no encoding {encoding!r}. Give --encoding a name such as cp1252."
        ) from None
    except UnicodeError as error:
        if encoding is not None:
            before = content[: getattr(error, "start", 0)]
            line = before.count(b"\n") + 1
            raise InputError(
                f"{path}, line {line}: this is not {encoding} text. If the file is cut short, "
                "copy it again; otherwise name its encoding with --encoding."
            ) from None
    # Digits and separators are the same in every code page, so only names can come out wrong.
    message = "it is not Unicode, and was read as cp1252. If names look wrong, pass --encoding."
    notes.append(Note("warning", "text", message))
    n_ascii = _count_ascii(content)
    n_valid_non_ascii = len(content.decode(errors="ignore").encode()) - n_ascii
    if n_valid_non_ascii < 0.9 * (len(content) - n_ascii):
        return content.decode("cp1252", errors="backslashreplace").encode()
    # It is UTF-8 but for a few bytes that another program put in.
    text = content.decode(errors="surrogateescape")
    return re.sub(
        "[\udc80-\udcff]",
        lambda stray: bytes([ord(stray[0]) & 0xFF]).decode("cp1252", errors="backslashreplace"),
        text,
    ).encode()


def _count_ascii(content: bytes) -> int:
    return len(content.translate(None, bytes(range(128, 256))))
