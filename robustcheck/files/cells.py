"""A text file as rows of cells, and a cell as a complex number."""

import codecs
import csv
import io
import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

from robustcheck.base.errors import InputError
from robustcheck.base.storage import read_bytes

MAX_BYTES = 2**26

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_REAL = r"(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"
_IMAGINARY = rf"(?:{_REAL} ?\*? ?)?[ij]"
_NUMBER = re.compile(
    rf"(?P<real>[+-]? ?{_REAL})(?: ?(?P<imag>(?:\+ ?-|[+-]) ?{_IMAGINARY}))?"
    rf"|(?P<only>[+-]? ?(?=[\d.]){_IMAGINARY}|[+-][ij])",
    re.ASCII,
)
# What was meant as data, even if it is no number. It must never pass for a header or a label.
_LIKE_DATA = re.compile(
    r"\(? ?[+-]? ?(?:[.,]?\d|(?:nan|inf|infinity)[ij]?\b)"
    r"|(?:n/?a|null|none|-+|\?)$|#[a-z/0]+[!?]$|#n/a$|="
)
# A gap that separates cells, and not the parts of "1 + 2i" or "( 1+2j )".
_GAP = re.compile(r"(?<![-+(\s])\s+(?![-+]\s|[)\s])")


class Row(NamedTuple):
    line: int
    cells: list[str]


def _plain(cell: str) -> str:
    return cell.lower().replace("−", "-").removeprefix("'")


def looks_like_data(cell: str) -> bool:
    return bool(_LIKE_DATA.match(_plain(cell))) or _plain(cell) in ("+i", "-i", "+j", "-j")


def parse_number(cell: str) -> complex | None:
    """Read 1+2i, 1 + 2i, (1+2j), 1e-07-3.2e-08i or 2i, with a decimal point or comma."""
    text = _plain(cell).replace(",", ".")
    if text.startswith("(") and text.endswith(")"):
        text = text[1:-1].strip()
        if not text.endswith(("i", "j")):  # (1,2) is a pair in C++, and (2) is −2 in accounts
            return None
    if not (match := _NUMBER.fullmatch(text)):
        return None
    imag = re.sub(r"[ *ij]", "", match["imag"] or match["only"] or "0").replace("+-", "-")
    real = (match["real"] or "0").replace(" ", "")
    return complex(float(real), float(imag + "1" if imag in ("+", "-") else imag))


def decoded(path: Path) -> str:
    content = read_bytes(path, MAX_BYTES)
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None and 3 * content[:200].count(0) > len(content[:200]):
        encoding = "utf-16-be" if content[::2].count(0) > content[1::2].count(0) else "utf-16-le"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"{path} is truncated, or is not text. Save it as CSV.") from None
        text = content.decode("latin-1")  # numbers read alike in every legacy code page
    if "\0" in text or content.startswith(b"PK\3\4"):
        raise InputError(f"{path} is not text. Save it as CSV, or give it its proper ending.")
    # Marks and zero-width characters are invisible, and DOS ends a file with Ctrl-Z.
    return re.sub("[\ufeff\u200b\u200e\u200f\x1a]", "", text)


def clean(cell: str) -> str:
    if not cell.isascii():  # full-width digits, but not superscripts, are the plain ones
        cell = "".join(unicodedata.normalize("NFKC", c) if "！" <= c <= "～" else c for c in cell)
    return " ".join(cell.split())


def _split(text: str, delimiter: str) -> list[Row]:
    stream = io.StringIO(text, newline=None)
    if delimiter == " ":
        rows = [(n, _GAP.split(" ".join(line.split()))) for n, line in enumerate(stream, 1)]
    else:
        reader = csv.reader(stream, delimiter=delimiter, skipinitialspace=True)
        rows = [(reader.line_num, cells) for cells in reader]
    cleaned = (Row(line, [clean(cell) for cell in cells]) for line, cells in rows)
    return [row for row in cleaned if any(row.cells)]


def _fit(sample: str, delimiter: str) -> tuple[float, bool]:
    """Rank a delimiter by the share of data-like cells that it turns into numbers."""
    rows = _split(sample, delimiter)
    cells = [cell for row in rows for cell in row.cells if looks_like_data(cell)]
    share = sum(parse_number(cell) is not None for cell in cells) / max(len(cells), 1)
    return share, any(len(row.cells) > 1 and any(map(looks_like_data, row.cells)) for row in rows)


def read_rows(path: Path) -> tuple[list[Row], str]:
    """Return the rows that are not empty, and the delimiter."""
    text = decoded(path)

    def fit(delimiter: str) -> tuple[float, bool]:
        try:
            return _fit(text[:100_000], delimiter)
        except csv.Error:
            return -1, False

    declared = re.match(r'"?sep=(.)"?\s*[\r\n]', text)
    delimiter = declared[1] if declared else max(";\t,| ", key=fit)
    try:
        return _split(text, delimiter)[bool(declared) :], delimiter
    except csv.Error as error:
        raise InputError(
            f"{path} is not valid CSV ({error}). Look for an unclosed quote."
        ) from None
