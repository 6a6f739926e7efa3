"""From the bytes of a file, as any editor saves them, to text and to TOML data."""

import codecs
import json
import re
import tomllib
import uuid
from pathlib import Path
from typing import Any

from workbench.errors import InputError
from workbench.scenario.limits import MAX_FILE_BYTES, MAX_UNPACKED_BYTES
from workbench.scenario.numbers import plain_signs
from workbench.text import shown

_MARKS = (  # The mark of UTF-32 begins with that of UTF-16, so it comes first.
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_STRING_OR_COMMENT = re.compile(
    r'("""(?:[^"\\]++|\\[\s\S]|"(?!""))*+"{0,5}'
    r"|'''(?:[^']++|'(?!''))*+'{0,5}"
    r'|"(?:[^"\\\n]++|\\.)*+"?'
    r"|'[^'\n]*+'?"
    r"|#[^\n]*+)"
)
_LONG_LIST = re.compile(r"\b(?:times|values)[ \t]*=[ \t]*(?=\[[-+\d.eE,\s\[\]]{1000})")
_NUMBERS = re.compile(r"[-+\d.eE,\s\[\]]*\]")
_DEEP_KEY = re.compile(r"(?:\.[\w\- \t]*+){16}")
# Cyrillic or Greek read as Windows-1252: a quoted word of accented letters and no plain one.
_OTHER_CODE_PAGE = re.compile(r'^[^#"\n]*+"[^"\n]*?\b([À-ÿ][à-ÿ]{4,}+)\b', re.M)
_SYNTAX_HINTS = (  # The first that matches the faulty line is given.
    (r"^\s*```", "Remove the code fence."),
    (r"[“”„‘’]", 'Use straight quotes ("), not typographic ones.'),
    (r"^\s*(%|//|;)|\s(%|//)", "A comment starts with #."),
    (r"[γβσ]\s*=", "Spell the key out: gamma, beta or sigma."),
    (r"=\s*[-+]?\d+,\d|\d,0\d", "If that is a decimal comma, write a point, as in 0.01."),
    (r"\d\s*[\^×·⁻]|=\s*[\d.]+\s*[*/]", 'Write 1e-3, or put the number in quotes, as in "1/3".'),
    (r"=\s*[\d.]+\s*([^\W\deE]|%)", 'Put a value with a unit in quotes, as in "10 ms".'),
    (r"=\s*(\[[^;]*\]|[^\[]*);\s*$", "Remove the semicolon."),
    (
        r"=\s*\[.*(;|[\d.]\s+[-+\d])|^\s*[-+\d.]+\s+[-+\d]|=\s*(np\.)?array\(",
        'Put MATLAB or NumPy text in quotes, as in "[0 1; -2 3]"; use """ for several lines.',
    ),
    (r"""=\s*["'](\w*\()?\[[^"']*$""", 'Put text of several lines between triple quotes (""").'),
    (r"\\", "Put a path or LaTeX in single quotes: within double ones, \\ starts an escape."),
    (r"[^\d\w]\.\d|\d\.(?!\d)", "TOML needs a digit on each side of a point, as in 0.5 or 1.0."),
    (r"\b(NaN|Inf)\b", "NaN and infinity cannot be used. Give a finite number."),
    (r"=\s*[\[\d(-].*[\w)]\s*[*/^]", 'Put a formula in quotes, as in "[0 1; -k/m 0]".'),
    (r"^\s*\[loop\]", "Start each loop with [[loop]], in double brackets."),
    (r"""(^|[{,])\s*["']?\w+["']?\s*:""", "Write key = value, not key: value."),
    (r"=\s*\{[^}]*$", "Keep all of { ... } on one line."),
    (r"=\s*[^\W\d]", 'Put text in quotes, as in kind = "l2".'),
)


def read_bytes(path: Path, limit: int) -> bytes:
    """The content of a file of at most `limit` bytes. No more than that is ever read."""
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"The file cannot be read: {error.strerror}. Check its path.") from None
    check_size(data, limit)
    return data


def read_document(path: Path) -> bytes:
    """The content of a scenario file, for `parse_toml`, which limits all but its long lists."""
    return read_bytes(path, MAX_UNPACKED_BYTES)


def decode(data: bytes) -> str:
    """Text with \\n line ends, from UTF-8, UTF-16, UTF-32 or, failing those, Windows-1252."""
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"Line {line} is not valid {encoding.upper()} text. Save the file as UTF-8."
        ) from None
    if "\0" in text:
        raise InputError("This is not a text file. Save it as plain text, in UTF-8.")
    if encoding == "cp1252" and (word := _OTHER_CODE_PAGE.search(text)):
        raise InputError(
            f"{shown(word[1])} seems to be in a code page other than Windows-1252, which would "
            "garble it. Save the file as UTF-8."
        )
    return _tidy(text)


def parse_toml(content: bytes | str) -> dict[str, Any]:
    """The data of a TOML file. A syntax error quotes its line and guesses the cause."""
    stepped = "times" in content if isinstance(content, str) else b"times" in content
    check_size(content, MAX_UNPACKED_BYTES if stepped else MAX_FILE_BYTES)
    text = _tidy(content) if isinstance(content, str) else decode(content)
    parts = _STRING_OR_COMMENT.split(text)
    lists: dict[str, list[Any]] = {}
    parts[::2] = [plain_signs(_without_long_lists(part, lists)) for part in parts[::2]]
    rest = "".join(parts)
    check_size(rest.replace("\n", "") if lists else content, MAX_FILE_BYTES)
    if _DEEP_KEY.search("".join(parts[::2])):  # tomllib takes memory in the square of the depth.
        raise InputError("A key has too many dots, or numbers lack their commas. Check the syntax.")
    try:
        data = tomllib.loads(rest)
        return _with_long_lists(data, lists) if lists else data
    except tomllib.TOMLDecodeError as error:
        raise InputError(_explained(str(error), text.split("\n"))) from None
    except (RecursionError, ValueError):
        raise InputError(
            "Brackets nest too deeply, or a number has too many digits. Check the syntax."
        ) from None


def _without_long_lists(text: str, lists: dict[str, list[Any]]) -> str:
    """Move the steps of disturbances to `lists`. As JSON they are read many times as fast."""
    pieces, position = [], 0
    while start := _LONG_LIST.search(text, position):
        pieces.append(text[position : start.end()])
        position = start.end()
        numbers = _NUMBERS.match(text, position)
        if numbers is None or re.search(r"\[\s*,", numbers[0]):
            continue
        try:
            entries = json.loads(re.sub(r",\s*\]", "]", numbers[0]))
        except (ValueError, RecursionError):  # TOML reads it, or says what is wrong with it.
            continue
        lists[mark := uuid.uuid4().hex] = entries
        pieces.append(f'["{mark}"' + "\n" * numbers[0].count("\n") + "]")
        position = numbers.end()
    return "".join([*pieces, text[position:]])


def _with_long_lists(data: Any, lists: dict[str, list[Any]]) -> Any:
    if isinstance(data, dict):
        return {key: _with_long_lists(value, lists) for key, value in data.items()}
    if not isinstance(data, list):
        return data
    if len(data) == 1 and isinstance(data[0], str) and data[0] in lists:
        return lists[data[0]]
    return [_with_long_lists(value, lists) for value in data]


def check_size(content: bytes | str, limit: int) -> None:
    """Refuse a file of more than `limit` bytes."""
    if len(content) > limit:
        raise InputError(
            f"The file is too large: the limit is {limit / 2**20:g} MB. "
            "Check that it is the right file, and remove what is not needed."
        )


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if b"\0" in data:  # UTF-16 with no mark: every other byte of its ASCII characters is 0.
        return "utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le"
    # A file with some UTF-8 in it is damaged UTF-8, which Windows-1252 would garble.
    return "cp1252" if data.decode("utf-8", errors="ignore").isascii() else "utf-8"


def _tidy(text: str) -> str:
    return re.sub(r"\r{1,2}\n|\r", "\n", text.lstrip("\ufeff").removesuffix("\x1a"))


def _explained(complaint: str, lines: list[str]) -> str:
    place = re.search(r" \(at line (\d+), column (\d+)\)$", complaint)
    if place is None:
        return f"This is not valid TOML: {complaint[:200]}. Close every bracket and quote."
    line = lines[int(place[1]) - 1][max(0, int(place[2]) - 200) : int(place[2]) + 200]
    hints = [hint for pattern, hint in _SYNTAX_HINTS if re.search(pattern, line)]
    if re.search("overwrite|twice", complaint) and "[loop]" not in line:
        hints = ["Give each key and table once, and start each loop with [[loop]]."]
    return (
        f"Line {place[1]}, {shown(line.strip())}, is not valid TOML at column {place[2]}: "
        f"{complaint[: place.start()][:200]}. {hints[0] if hints else 'Correct the line.'}"
    )
