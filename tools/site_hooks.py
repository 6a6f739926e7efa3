"""MkDocs hooks: formulas become MathML when the site is built, so a browser loads nothing."""

from typing import Any

from latex2mathml.converter import convert


def formula(source: str, *_: Any, **__: Any) -> str:
    """The HTML of a `math` block. Each of its lines is one displayed formula in LaTeX."""
    lines = (convert(line, display="block") for line in source.splitlines() if line.strip())
    return f'<div class="formula">{"".join(lines)}</div>'


def on_config(config: Any) -> None:
    fence = {"name": "math", "class": "formula", "format": formula}
    config.mdx_configs["pymdownx.superfences"] = {"custom_fences": [fence]}
