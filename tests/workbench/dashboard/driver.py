"""A dashboard in its own process, and a user at a real browser. The benchmark uses them too."""

import re
import shutil
import subprocess
import sys
from contextlib import contextmanager
from urllib.parse import urlsplit

from playwright.sync_api import expect, sync_playwright

PATIENCE_MS = 120_000
"""Every wait is for a condition, so this matters only when a test fails."""

_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
expect.set_options(timeout=PATIENCE_MS)


@contextmanager
def chromium():
    names = ("chromium", "chromium-browser", "google-chrome")
    path = next(filter(None, map(shutil.which, names)), None)
    assert path, "The browser tests need Chromium on PATH. On Debian: apt-get install chromium"
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=_FLAGS)
        try:
            yield browser
        finally:
            browser.close()


@contextmanager
def dashboard(*arguments, **options):
    """Run `etc-workbench dashboard` on a free port. Yields its address and its process."""
    command = [sys.executable, "-m", "workbench", "dashboard", *arguments, "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options) as server:
        try:
            address = re.search(r"http://\S+", server.stdout.readline())
            assert address, "The dashboard did not start."
            yield address[0], server
        finally:
            server.terminate()


def _card(policy):
    """A card may stand for several policies."""
    return f".card:has(h2:text-is('{policy}'), h2 > :text-is('{policy}'))"


class Tab:
    """One tab. `faults` collects its console errors, and its requests to anywhere but `address`."""

    def __init__(self, context, address):
        self.page, self.faults = context.new_page(), []
        self.page.set_default_timeout(PATIENCE_MS)
        self._home = urlsplit(address)[:2]
        self.page.on("console", self._on_console)
        self.page.on("pageerror", lambda error: self.faults.append(str(error)))
        self.page.on("request", self._on_request)
        self.page.goto(address)

    def __getitem__(self, selector):
        return self.page.locator(selector)

    def field(self, key):
        return self[f"#field-{key.replace('.', '-')}"]

    def mistake(self, key):
        return self[f"#mistake-{key.replace('.', '-')}"]

    def enter(self, key, text):
        """One entry: a choice by its label, or some text."""
        field = self.field(key)
        if field.evaluate("field => field.tagName") == "SELECT":
            field.select_option(label=text)
        else:
            field.fill(text)
            field.blur()

    def start_anew(self, entries):
        """Press "New scenario", and make these entries."""
        self["#new"].click()
        expect(self.field("name")).to_have_value("my-scenario")
        for key, text in entries.items():
            self.enter(key, text)

    def proved(self, policy, words):
        """Wait for a certified card whose guarantee has these words, with or without its run."""
        card = f"{_card(policy)}:visible:has(.badge.certified) .promise > p"
        expect(self[card].filter(has_text=words).first).to_be_visible()

    def choose(self, dropdown, label):
        self[dropdown].click()
        option = self.page.get_by_role("option", name=label, exact=True)
        option.and_(self[".dash-dropdown-option"]).click()

    def show(self, view):
        self["#view"].get_by_label(view).check()

    def figure(self, policy, measure):
        return self[f"{_card(policy)} dd.{measure} span"].first

    def drawn(self, chart, condition="true"):
        """Wait until a chart has data that meet a JavaScript `condition` on its element `c`."""
        self.page.wait_for_function(
            f"""() => {{
                const c = document.querySelector(':is(#{chart}, #{chart} *).js-plotly-plot');
                return c?._fullData?.length > 0 && ({condition});
            }}"""
        )

    def ready(self):
        """Wait for the first result."""
        expect(self["#run-stage"]).to_have_text("Up to date")
        expect(self["#finding"]).to_be_visible()
        self.drawn("timeline")
        return self

    def click_at(self, marker):
        """Click on a marker of a chart, over which Plotly lays a transparent sheet."""
        marker.evaluate("marker => marker.scrollIntoView({block: 'center'})")
        marker.hover(force=True)
        expect(self[".hoverlayer .hovertext"].first).to_be_attached()
        marker.click(force=True)

    def zoom(self):
        """Drag across the first panel of the timeline."""
        self["#timeline .nsewdrag"].first.evaluate("e => e.scrollIntoView({block: 'center'})")
        box, mouse = self["#timeline .nsewdrag"].first.bounding_box(), self.page.mouse
        mouse.move(box["x"] + 100, box["y"] + 8)
        mouse.down()
        mouse.move(box["x"] + 600, box["y"] + 8, steps=2)
        mouse.up()

    def upload(self, name, content):
        file = {"name": name, "mimeType": "application/toml", "buffer": content}
        self["#upload input[type=file]"].set_input_files(file)

    def download(self, what, folder):
        with self.page.expect_download() as pending:
            self[f"#get-{what}"].click()
        path = folder / pending.value.suggested_filename
        pending.value.save_as(path)
        return path

    def _on_console(self, message):
        if message.type == "error":
            self.faults.append(message.text)

    def _on_request(self, request):
        url = urlsplit(request.url)
        if url.scheme not in ("data", "blob") and url[:2] != self._home:
            self.faults.append(f"A request went to {request.url}")
