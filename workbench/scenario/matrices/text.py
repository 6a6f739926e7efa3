"""Split matrix text into rows of entries: MATLAB's syntax and display, NumPy's, and LaTeX."""

import re

import numpy as np

from workbench.errors import InputError
from workbench.scenario.limits import MAX_MATRIX_BYTES, too_large
from workbench.scenario.matrices.cells import (
    Cells,
    Rows,
    check_rectangular,
    may_be_decimals,
    without_labels,
)
from workbench.scenario.numbers import comma_error, plain_signs
from workbench.text import shown

_PROMPTS = re.compile(
    r"\A(?:>>>?|In ?\[\d+\]:).*+\n(?=\n*+(?:[\w.]+ ?=|Out|array|\[))|^Out\[\d+\]:", re.M
)
_ASSIGNMENT = re.compile(
    r"(?:>>>? ?)?(?:[^\W\d](?:[\w{}.]|\(\d+\))*+ ?=\s*)?(?:\d++[x×]\d++(?: double)?\n\s*)?"
)
_CALL = re.compile(
    r"(?:np\.|numpy\.)?(?:array|[mM]atrix)\(['\"]?(.*?)['\"]?(?:,\s*dtype=[\w.']+)?\)", re.S
)
_SCALAR_CALL = re.compile(r"np\.(?:float|int)\d\d\(([^()]*)\)")
_TRANSPOSE = re.compile(r"(?<=[\])]) ?(?:\.?['’]|\.T|\^?[Tᵀ⊤]|\^\{?(?:T|\\top)\}?)\Z")
_FACTOR = re.compile(r"([-+\d.eE^{}]++) ?[*×·](?:\s*+(?=\[)| ?\n)")
_COLUMNS = re.compile(r"^Columns? \d+(?: (?:through|and) \d+)?:?$", re.M)
_INNER_ROW = re.compile(r"\[([^\[\]]*)\]")
_LATEX = (
    (r"\$|\\[\[\]]|(?<!\\)\\[,;!]|\\(?:left|right)[\[\]()]", ""),
    (r"\\begin\{(?:[bp]?matrix|array\}\{[lcr|]+)\}", "["),
    (r"\\end\{(?:[bp]?matrix|array)\}", "]"),
    (r"\\[dt]?frac\{([\d.+-]+)\}\{([\d.]+)\}", r"\1/\2"),
    (r"\\[dt]?frac\{([^{}]+)\}\{([^{}]+)\}", r"((\1)/(\2))"),
    (r"\\(?:times|cdot)", "×"),
    (r"\n", " "),
    (r"\\\\", ";"),
    (r"&", ", "),
)
_NUMPY_LINE = 55  # NumPy wraps a line only when it is longer than this.


def split_matrix(text: str) -> Cells:
    """Read "[0 1; -2 3]", "[[0. 1.]\\n [-2. 3.]]", "array([[0, 1], [-2, 3]])" or bare rows."""
    if len(text) > MAX_MATRIX_BYTES:
        raise too_large(f"is {len(text)} characters long")
    body = unwrapped(text)
    body, transposed = _TRANSPOSE.subn("", body)
    if call := _CALL.fullmatch(body):
        body = call[1].replace("\n", " ")
    if "..." in body or "…" in body:
        raise InputError(
            "The text leaves entries out, at '...'. Print the matrix in full, or save it as a file."
        )
    if call := re.search(r"[^\W\d][\w.]{0,30}\(", body):
        raise InputError(
            f"{shown(call[0] + '...)')} is a formula, and a file cannot hold one. Write the "
            'numbers out, as in "[1 0; 0 1]".'
        )
    factor = _FACTOR.match(body)  # MATLAB's display puts "1.0e+03 *" above the rows.
    cells = _split_body(body[factor.end() :].strip() if factor else body)
    rows = [[f"{cell}*{factor[1]}" for cell in row] for row in cells.rows] if factor else cells.rows
    if not transposed:
        return Cells(rows, cells.flat, cells.commas)
    check_rectangular(rows)
    return Cells([list(column) for column in zip(*rows, strict=True)], flat=False)


def unwrapped(text: str) -> str:
    """The matrix alone: no comment, prompt, name or markup, and no space within a number."""
    lines = [re.split("[%#]|```", line)[0] for line in plain_signs(text).splitlines()]
    body = "\n".join(re.sub(r"\s+", " ", line).strip() for line in lines).strip()
    if len(re.findall(r"^\[,\d+\]", body, re.M)) == 1:  # R prints [,1] above and [1,] beside.
        body = re.sub(r"^(\[,\d+\] ?)+\n|^\[\d+,\] ", "", body, flags=re.M)
    if "\\begin" in body:
        for pattern, replacement in _LATEX:
            body = re.sub(pattern, replacement, body)
        body = re.sub(" +", " ", body)
    body = _PROMPTS.sub("", body.replace("...\n", " ")).strip().removesuffix(";").strip()
    body = _SCALAR_CALL.sub(r"\1", _ASSIGNMENT.sub("", body, count=1))
    return re.sub(r"(?<=\d) ?([×·*]) ?(?=10\^)", r"\1", body)


def _split_body(body: str) -> Cells:
    if _COLUMNS.match(body):
        return _joined_blocks(_COLUMNS.split(body)[1:])
    if body.startswith("(") and "[" not in body:
        body = body.replace("(", "[").replace(")", "]")
    bracketed = body.startswith("[") and body.endswith("]")
    inner = body[1:-1] if bracketed else body
    if "[" in inner or "]" in inner:
        between = _INNER_ROW.sub("", inner)
        lines = _INNER_ROW.findall(inner)
        if between.strip(",; \n") or any(";" in line for line in lines):
            raise InputError(
                f"The brackets of {shown(body)} do not hold one matrix, row by row. "
                'Write it as "[0 1; -2 3]".'
            )
        commas = "," not in between and may_be_decimals(lines)
        return Cells([_entries(line) for line in lines], False, commas)
    lines = [line for line in re.split("[;\n]", inner) if line.strip()]
    rows = [_entries(line) for line in lines]
    if not re.search("[;,]", inner):
        if bracketed and _is_wrapped_list(lines, rows):
            rows = [[entry for row in rows for entry in row]]
        elif not bracketed and len(table := without_labels(rows)) < len(rows):
            rows = table
    return Cells(rows, len(rows) == 1, may_be_decimals(lines))


def _joined_blocks(blocks: list[str]) -> Cells:
    """MATLAB displays a wide matrix as blocks, under "Columns 1 through 7" and the like."""
    parts = [[line.split() for line in block.split("\n") if line] for block in blocks]
    if len(set(map(len, parts))) > 1:
        raise InputError("The blocks of columns differ in height. Paste the whole matrix.")
    rows = [[entry for piece in pieces for entry in piece] for pieces in zip(*parts, strict=True)]
    return Cells(rows, len(rows) == 1)


def _is_wrapped_list(lines: list[str], rows: Rows) -> bool:
    """Whether NumPy broke one long list into these lines, which to MATLAB would be rows."""
    if len(lines) < 2 or len(lines[0]) <= _NUMPY_LINE:
        return False
    if len(rows[-1]) < len(rows[0]):
        return True
    try:
        printed = np.array2string(np.array([float(entry) for row in rows for entry in row]))
    except ValueError:
        return False
    return [line.split() for line in printed[1:-1].split("\n")] == rows


def _entries(row: str) -> list[str]:
    pieces = [piece.split() for piece in row.strip().removesuffix(",").split(",")]
    if re.search(r"\d,\d", row) and any(len(piece) > 1 for piece in pieces):
        raise comma_error(row.strip())
    return [entry for piece in pieces for entry in piece or [""]]
