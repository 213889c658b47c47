"""Text in any usual encoding, as UTF-8."""

import codecs
import re

from vinequant.tables.errors import BadInput, Notice

# UTF-32's mark begins with UTF-16's, so it comes first.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
WESTERN = "cp1252"
CODE_PAGES = [WESTERN, "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "cp950"]
_BEYOND_ASCII = re.compile(rb"[A-Za-z ]{0,20}[\x80-\xff][^,;\t\r\n]{0,80}")
SAMPLE_BYTES = 1 << 20


def as_utf8(content: bytes, encoding: str | None) -> tuple[bytes, str, list[Notice]]:
    """The text, the encoding that it had, and a warning if that was a guess."""
    if encoding in (None, "utf-8") and content.isascii() and b"\0" not in content:
        return content, "utf-8", []
    notices = []
    encoding = encoding or _evident(content)
    if encoding is None:
        encoding = _code_page(content)
        message = (
            f"The file is not UTF-8, and was read as {encoding}. If names or labels look wrong, set format.encoding."
        )
        notices.append(Notice("encoding_guessed", message))
    try:
        content = content.decode(encoding).lstrip("\ufeff").encode()
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        detail = f"Line {line} is not valid {encoding}. Correct it, or set format.encoding to the file's encoding."
        raise BadInput(detail) from None
    if b"\0" in content:
        raise BadInput(
            "The file is not a table of a known kind. Send delimited text, xlsx, xls, Parquet or JSON Lines."
        )
    return content, encoding, notices


def _evident(content: bytes) -> str | None:
    for mark, encoding in MARKS.items():
        if content.startswith(mark):
            return encoding
    even, odd = content[:2000:2], content[1:2000:2]
    if odd.count(0) > len(odd) / 2 or even.count(0) > len(even) / 2:
        return "utf-16-le" if odd.count(0) > even.count(0) else "utf-16-be"
    return "utf-8" if _decodes(content, "utf-8") or _is_damaged_utf8(content) else None


def _is_damaged_utf8(content: bytes) -> bool:
    """Mostly valid beyond ASCII, as a code page hardly is by chance. Reading it as one would garble every label."""
    text = content[:SAMPLE_BYTES].decode(errors="replace")
    broken, beyond_ascii = text.count("\ufffd"), len(text) - len(text.encode("ascii", "ignore"))
    return beyond_ascii > 4 * broken


def _decodes(content: bytes, encoding: str) -> bool:
    try:
        content.decode(encoding)
    except UnicodeError:
        return False
    return True


def _code_page(content: bytes) -> str:
    """Judged on the words beyond ASCII alone, since digits would drown them. A few accents are taken as Western."""
    from charset_normalizer import from_bytes

    words = b" ".join(dict.fromkeys(_BEYOND_ASCII.findall(content[:SAMPLE_BYTES])))
    matches = list(from_bytes(words, cp_isolation=CODE_PAGES))
    high = sum(byte > 127 for byte in words)
    in_runs = sum(map(len, re.findall(rb"[\x80-\xff]{3,}", words)))
    western = next((match.chaos for match in matches if WESTERN in match.could_be_from_charset), 1.0)
    if matches and (in_runs > high / 2 or (high > 20 and western > matches[0].chaos + 0.02)):
        guess = matches[0].encoding
    else:
        guess = WESTERN
    return guess if _decodes(content, guess) else "latin-1"
