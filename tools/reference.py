"""`python -m tools.reference` writes docs/api.md from the docstrings of the public names."""

import inspect
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import workbench

PAGE = Path(__file__).parent.parent / "docs" / "api.md"
_HEAD = """# API reference

Every public name, from its docstring. `python -m tools.reference` writes this page, and the tests
run its examples. [Python](python.md) shows how the parts work together.
"""
_SECTION = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)


def public_objects() -> dict[str, Any]:
    """All that `import workbench` promises, by the name that a program uses."""
    own = {name: getattr(workbench, name) for name in workbench.__all__ if name != "figures"}
    figures = workbench.figures
    return own | {f"figures.{name}": getattr(figures, name) for name in figures.__all__}


def sections(target: Any) -> dict[str, str]:
    """The parts of a NumPy-style docstring by their titles. The opening text has the title ""."""
    opening, *rest = _SECTION.split(inspect.getdoc(target) or "")
    return {"": opening.strip()} | {
        title: text.rstrip() for title, text in zip(rest[::2], rest[1::2], strict=True)
    }


def members(cls: type) -> dict[str, Any]:
    """The documented methods and properties that a class has from our own code."""
    found = {}
    for owner in reversed(cls.__mro__):
        if owner.__module__.partition(".")[0] in ("abstraction", "scheduler", "sims", "workbench"):
            for name, member in vars(owner).items():
                member = getattr(member, "__func__", member)
                described = inspect.isfunction(member) or hasattr(member, "fget")
                if (described or hasattr(member, "attrname")) and name[0] != "_" and member.__doc__:
                    found[name] = member
    return found


def render() -> str:
    """The text of the page."""
    objects = public_objects()
    groups = {
        "Functions": [
            n for n, each in objects.items() if inspect.isfunction(each) and "." not in n
        ],
        "Classes": [n for n, each in objects.items() if inspect.isclass(each)],
        "Figures": [n for n in objects if "." in n],
    }
    blocks = [_HEAD.rstrip()]
    for title, names in groups.items():
        blocks += [
            f"## {title}",
            ", ".join(f"[`{n}`](#{n.replace('.', '').lower()}{_twin(n, objects)})" for n in names),
        ]
        for name in names:
            blocks += _entry(name, objects[name])
    return "\n\n".join(blocks) + "\n"


def _twin(name: str, objects: dict[str, Any]) -> str:
    """A class with the name of a function, but for its capital, gets a heading of its own."""
    return "-class" if name != name.lower() and name.lower() in objects else ""


def _entry(name: str, target: Any) -> Iterator[str]:
    yield f"### {name}{_twin(name, public_objects()).replace('-', ' ')}"
    parts = sections(target)
    if inspect.isfunction(target) or "Parameters" in parts:
        yield f"`workbench.{name}{_signature(target)}`"
    yield from _blocks(parts)
    for own, member in members(target).items() if inspect.isclass(target) else ():
        call = _signature(member) if inspect.isfunction(member) else ""
        parts = sections(member)
        yield f"**`.{own}{call}`**: {parts.pop('')}"
        yield from _blocks(parts)


def _blocks(parts: dict[str, str]) -> Iterator[str]:
    for title, text in parts.items():
        if title == "Examples":
            yield f"```pycon\n{text.strip()}\n```"
        elif title in ("", "Notes", "See Also"):
            yield text.strip()
        else:
            yield "\n".join([f"| {title} | |", "|---|---|", *_rows(text)])


def _rows(text: str) -> Iterator[str]:
    for item in re.split(r"\n(?=\S)", text.strip()):
        head, _, body = item.partition("\n")
        name, _, kind = head.partition(" : ")
        label = f"`{name}`" + (f" ({kind})" if kind else "")
        cells = (label, " ".join(textwrap.dedent(body).split()))
        yield "| {} | {} |".format(*(cell.replace("|", "\\|") for cell in cells))


def _signature(target: Any) -> str:
    """Names and simple defaults. The types are in the table below it."""
    words, keywords = [], False
    for each in inspect.signature(target).parameters.values():
        if each.name in ("self", "cls"):
            continue
        if each.kind is each.KEYWORD_ONLY and not keywords:
            words, keywords = [*words, "*"], True
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        simple = isinstance(each.default, str | int | float | tuple | None)
        default = "" if each.default is each.empty else f"={each.default!r}" if simple else "=…"
        words.append(stars + each.name + default)
    return f"({', '.join(words)})"


if __name__ == "__main__":
    PAGE.write_text(render(), "utf-8")
