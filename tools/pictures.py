"""`python -m tools.pictures` draws the tutorials' pictures anew, by running their own code.

A figure that a tutorial writes as NAME.html becomes docs/images/NAME.png. It needs Chromium.
"""

import re
import shutil
import tempfile
from contextlib import chdir
from pathlib import Path

from playwright.sync_api import sync_playwright

DOCS = Path(__file__).parent.parent / "docs"
BLOCK = re.compile(r"^```(python|toml)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def run(page: Path) -> None:
    """Save the page's scenarios in the present folder, and run its Python there."""
    namespace: dict[str, object] = {}
    for language, text in BLOCK.findall(page.read_text("utf-8")):
        if language == "toml":
            Path(text.split()[1]).write_text(text, "utf-8")
        else:
            exec(compile(text, page.name, "exec"), namespace)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for page in sorted((DOCS / "start").glob("*.md")):
            run(page)
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
            tab = browser.new_page(viewport={"width": 860, "height": 420})
            for figure in sorted(Path(folder).glob("*.html")):
                tab.goto(figure.as_uri())
                tab.wait_for_selector(".main-svg")
                picture = DOCS / "images" / f"{figure.stem}.png"
                tab.locator(".plotly-graph-div").screenshot(path=picture)


if __name__ == "__main__":
    main()
