"""Build HTML elements, and escape all text in them."""

import html


class Markup(str):
    """HTML. Any other string is text, and `el` escapes it."""


def el(
    tag: str, classes: str, *children: str, style: dict[str, str] | None = None, span: int = 0
) -> Markup:
    """One element. `span` is the number of columns that a cell of a table takes."""
    rules = ";".join(f"{name}:{value}" for name, value in (style or {}).items())
    attributes = "".join(
        f' {name}="{html.escape(value)}"'
        for name, value in (("class", classes), ("style", rules), ("colspan", str(span or "")))
        if value
    )
    inside = "".join(c if isinstance(c, Markup) else html.escape(c) for c in children)
    return Markup(f"<{tag}{attributes}>{inside}</{tag}>")


def tag(name: str, *children: str, **attributes: str) -> Markup:
    """An element with any attributes. An underscore in their names stands for a hyphen."""
    written = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{html.escape(value)}"'
        for key, value in attributes.items()
    )
    inside = "".join(c if isinstance(c, Markup) else html.escape(c) for c in children)
    return Markup(f"<{name}{written}>" + f"{inside}</{name}>" * (name != "input"))
