"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest

import workbench
from workbench.cli import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
each_page = pytest.mark.parametrize(
    "page", PAGES, ids=lambda page: f"{page.parent.name}/{page.stem}"
)


def commands(text):
    """The arguments of each call of our command, but for the dashboard, which never ends."""
    lines = (shlex.split(line, comments=True) for line in text.replace("\\\n", " ").splitlines())
    return [line[1:] for line in lines if line[:1] == ["etc-workbench"] and "dashboard" not in line]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text("utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_page
def test_the_examples_run(page, tmp_path, monkeypatch):
    """A TOML block is a whole scenario, and is saved under the name in its first line, if any."""
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for language, text in BLOCK.findall(page.read_text("utf-8")):
        assert language in ("python", "toml", "sh", "text", "json", "c", "pycon", "math")
        if language == "python":
            exec(compile(text, page.name, "exec"), namespace)
        elif language == "toml":
            named = re.match(r"# (\S+\.toml)\n", text)
            file = Path(named[1] if named else "unnamed.toml")
            file.write_text(text, "utf-8")
            assert workbench.load_scenario(file).loops
        elif language == "sh":
            for arguments in commands(text):
                assert main(arguments) == 0, arguments


@each_page
def test_the_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text("utf-8"))
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)(?:#([^)]*))?\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_start_and_guides_stay_short():
    """Code counts too. The bars and rules of a table are no words."""
    pages = [page for page in PAGES if page.parent.name in ("start", "guides")]
    words = [word for page in pages for word in page.read_text("utf-8").split()]
    assert 0 < sum(any(sign.isalnum() for sign in word) for word in words) < 9000
