"""MkDocs hooks: formulas as MathML, which needs no script, and the list of public names."""

import inspect
from typing import Any

from latex2mathml.converter import convert

import workbench


def formula(source: str, *_: Any, **__: Any) -> str:
    """The HTML of a `math` block. Each of its lines is one displayed formula in LaTeX."""
    lines = (convert(line, display="block") for line in source.splitlines() if line.strip())
    return f'<div class="formula">{"".join(lines)}</div>'


def on_config(config: Any) -> None:
    fence = {"name": "math", "class": "formula", "format": formula}
    config.mdx_configs["pymdownx.superfences"] = {"custom_fences": [fence]}


def on_page_markdown(markdown: str, **_: Any) -> str:
    """Name what mkdocstrings is to document. It reads the source, where `__all__` is computed."""
    if "<!-- public names -->" not in markdown:
        return markdown
    names = sorted(set(workbench.__all__) - {"figures"})
    classes = [name for name in names if inspect.isclass(getattr(workbench, name))]
    groups = {
        "Functions": [name for name in names if name not in classes],
        "Classes": classes,
        "Figures": [f"figures.{name}" for name in workbench.figures.__all__],
    }
    blocks = []
    for title, members in groups.items():
        blocks += [f"## {title}", *(f"::: workbench.{name}" for name in members)]
    return markdown.replace("<!-- public names -->", "\n\n".join(blocks))
