"""Bring a text file to UTF-8, whatever it was saved in."""

from __future__ import annotations

import codecs
import re

from .._base.errors import DataError, quote
from .table import Table

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [f"cp{page}" for page in (874, 932, 949, 950, *range(1250, 1259))] + ["gb18030"]
_SAMPLE = 1 << 18
_LABELS_SEEN = 1000
_REMEDY = "If labels look wrong, name the file's encoding with encoding= (--encoding)."
WESTERN = f"Text that is not UTF-8 was read as Western European (cp1252). {_REMEDY}"

_ACCENTED = "À-ÖØ-öø-ÿŒœŠšŽž"
# What Western European text does not do, and other code pages do when they are read as cp1252.
_GARBLED = re.compile(
    rf"[^\x00-\x7f{_ACCENTED}\xa0¡£§©ª«®°±²³´µ·º»¼½¾¿×€–—‘’“”„…•‰™]"
    rf"|[{_ACCENTED}]{{3}}|[a-zß-ÿ][À-ÖØ-Þ]|[¡¿£§©®±²³µ·¼½¾×€°ºª]{{2}}"
    rf"|[{_ACCENTED}][£§©®±³µ·¼½¾×€]|[£§©®±³µ·¼½¾×€°][{_ACCENTED}]|[£³¼½¾][a-z]"
    rf"|(?<![^\W\d])(?![àåèéø]\b)[A-Za-z]?(?:[{_ACCENTED}]{{2}}|(?<![A-Za-z])[{_ACCENTED}])(?![^\W\d])"
    r"|^[’”][A-Za-z]"
)


def warn_if_garbled(table: Table) -> None:
    """Warn if the text of a binary file, which was read as cp1252, seems to be something else."""
    columns = (column for _, column in table.frame.items() if column.dtype.kind == "O")
    labels = (str(label) for column in columns for label in column.unique()[:_LABELS_SEEN])
    if any(not label.isascii() and _looks_garbled(label) for label in labels):
        table.warn("guessed-encoding", WESTERN)


def _looks_garbled(text: str) -> bool:
    """Say whether a word or a label that was read as cp1252 is unlike Western European text."""
    return bool(_GARBLED.search(text))


def to_utf8(data: bytes, encoding: str | None) -> tuple[bytes, list[str], bool]:
    """Give the text as UTF-8 with no byte-order mark, a note on any guess, and if it is unsure."""
    encoding = encoding or _marked_encoding(data)
    if encoding is not None:
        return _decode(data, encoding).removeprefix("\ufeff").encode(), [], False
    if re.search(rb"[\x01-\x08]|\x00{64}", data[:4096]):
        raise DataError(
            "The file is not text, and its name does not end in .sas7bdat, .xpt, .dta, .sav, .rds "
            "or .rda. Give it the extension of its format, or export it as CSV."
        )
    data = data.removeprefix(codecs.BOM_UTF8)
    if data.isascii():
        return data, [], False
    try:
        data.decode()
    except UnicodeDecodeError as error:
        text, note, unsure = _decode_legacy(data, error.start)
        return text.encode(), [note], unsure
    return data, [], False


def _marked_encoding(data: bytes) -> str | None:
    """Recognise UTF-16 and UTF-32 by their mark, or UTF-16 by every other byte being zero."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:200]
    for half, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if 3 * half.count(0) > len(head) > 8 and half.count(0) > 0.9 * head.count(0):
            return encoding
    return None


def _decode(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except LookupError:
        raise DataError(
            f'There is no encoding {quote(encoding)}. Try "utf-8", "cp1252" or "utf-16".'
        ) from None
    except UnicodeError as error:
        raise DataError(
            f"The file is not valid {encoding} ({error}). Name its encoding with encoding= "
            "(--encoding), or save it again as UTF-8."
        ) from None


def _decode_legacy(data: bytes, first_bad: int) -> tuple[str, str, bool]:
    """Decode text that is not UTF-8. A wrong guess can garble labels, but never digits."""
    line_start = data.rfind(b"\n", 0, first_bad) + 1
    sample = data[line_start : line_start + _SAMPLE]
    sample = sample[: sample.rfind(b"\n") + 1] or sample
    words = re.findall(rb"[A-Za-z\x80-\xff]*[\x80-\xff][A-Za-z\x80-\xff]*", sample)
    strays = [re.findall("[\udc80-\udcff]", w.decode(errors="surrogateescape")) for w in words]
    distinct = {_as_western(word) for word, bad in zip(words, strays, strict=True) if bad}
    garbled = sum(map(_looks_garbled, distinct))
    # In Western European text, accented letters are a minority within their words.
    minority = sum(map(len, strays)) <= max(0.5 * sum(map(len, words)), len(words))
    if not garbled or (minority and 2 * garbled < len(distinct)):
        return _as_western(data), WESTERN, garbled > 0

    from charset_normalizer import from_bytes

    cells = [cell for cell in re.split(rb'[,;\t\r\n"]', sample) if not cell.isascii()]
    guess = from_bytes(b" ".join(dict.fromkeys(cells)), cp_isolation=_CODE_PAGES).best()
    if guess is None and minority:
        return _as_western(data), WESTERN, True
    if guess is None:
        raise DataError(
            f"Row {len(data[: first_bad + 1].splitlines())} is not UTF-8, and its encoding is not "
            "clear. Name it with encoding= (--encoding), or save the file again as UTF-8."
        )
    note = f"The file is not UTF-8. Its encoding was guessed to be {guess.encoding}. {_REMEDY}"
    return _decode(data, guess.encoding), note, True


def _as_western(data: bytes) -> str:
    """Read as cp1252 the bytes that are not UTF-8."""
    return re.sub(
        "[\udc80-\udcff]",
        lambda stray: bytes([ord(stray[0]) - 0xDC00]).decode("cp1252", errors="replace"),
        data.decode(errors="surrogateescape"),
    )
