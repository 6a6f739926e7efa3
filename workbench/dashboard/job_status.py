"""One kind of background work on a page: its stage, its progress bar and its cancel button."""

import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

from dash import ClientsideFunction, Dash, Input, Output, State, ctx, dcc, html, no_update

from workbench.dashboard.identity import Request
from workbench.dashboard.jobs import Call, Job, Jobs
from workbench.errors import InputError, Mistake
from workbench.report.markup import tag

_MOST_LINES = 4
_STORES = ("request", "stopped", "done", "problems", "interim")
_REPEATED = ("problems", "interim")
"""The stores that are written only when they change."""
SIDE_PATIENCE = 1.0
"""For work beside the main job. Each answer costs the browser a pass over the whole page."""


@dataclass(frozen=True)
class JobStatus:
    """Runs what the store `request` asks for. Once that is done, the store `done` repeats it.

    If it fails, `done` keeps the last request that succeeded and `problems` lists the mistakes.
    While it runs, `interim` has what is known so far. `stopped` says that the user cancelled it.
    """

    name: str
    resting: str = ""
    """What the status says when the work is done."""
    patience: float = 0.25
    """The seconds that a question waits for the job's end, so that a result is sent at once."""

    def id(self, part: str) -> str:
        return f"{self.name}-{part}"

    def status(self) -> html.Div:
        return html.Div(
            [
                html.Span(id=self.id("stage"), className="stage", role="status"),
                html.Span(id=self.id("estimate"), className="estimate"),
                html.Span(html.I(id=self.id("bar")), className="progress"),
                html.Button("Cancel", id=self.id("cancel"), className="cancel"),
                html.Button("Run again", id=self.id("again"), className="again"),
                *(dcc.Store(self.id(part)) for part in _STORES),
                dcc.Interval(self.id("tick"), interval=50, n_intervals=0, max_intervals=0),
            ],
            id=self.id("status"),
            className="status idle",
        )

    def connect(
        self,
        app: Dash,
        jobs: Jobs,
        call: Callable[[Request], Call],
        interim: Callable[[Any], str] = str,
    ) -> None:
        """`interim` writes what a job has handed over so far."""
        outputs = {
            "state": Output(self.id("status"), "className"),
            "stage": Output(self.id("stage"), "children"),
            "estimate": Output(self.id("estimate"), "children"),
            "interim": Output(self.id("interim"), "data"),
            "bar": Output(self.id("bar"), "style"),
            "done": Output(self.id("done"), "data"),
            "problems": Output(self.id("problems"), "data"),
            "ticks": Output(self.id("tick"), "max_intervals"),
        }

        app.clientside_callback(
            ClientsideFunction("workbench", "stop"),
            Output(self.id("stopped"), "data"),
            Input(self.id("request"), "data"),
            Input(self.id("cancel"), "n_clicks"),
            Input(self.id("again"), "n_clicks"),
        )

        @app.callback(
            output=outputs,
            inputs=[Input(self.id("stopped"), "data"), Input(self.id("tick"), "n_intervals")],
            state=[
                State(name, "data") for name in ("page", *map(self.id, ("request", *_REPEATED)))
            ],
        )
        def watch(
            stopped: bool, ticks: int, page: str, request: Request | None, *held: Any
        ) -> dict[str, Any]:
            owner = f"{page} {self.name}"
            fresh = self.id("stopped") in ctx.triggered_prop_ids.values()
            if stopped or not request:
                jobs.cancel(owner)
                news = _news("cancelled", "Cancelled") if request else _news("idle", "")
            else:
                job = jobs.want(owner, call(request), retry=fresh)
                job.ended.wait(self.patience)
                news = self._report(job, request, interim)
            for part, old in zip(_REPEATED, held, strict=True):
                if part in news and (news[part] or None) == (old or None):
                    del news[part]
            # One tick at a time, so that questions never pile up on a slow server.
            ticks += news["state"] == "status running"
            return dict.fromkeys(outputs, no_update) | news | {"ticks": ticks}

    def _report(self, job: Job, request: Request, interim: Callable[[Any], str]) -> dict[str, Any]:
        if not job.ended.is_set():
            so_far = job.interim and tag("div", interim(job.interim), data_of=request["id"])
            return _news("running", job.stage) | {
                "bar": {"width": f"{100 * job.fraction:.0f}%"},
                "estimate": job.estimate.words(time.monotonic()),
                "interim": so_far or "",
                "problems": [],
            }
        if job.error:
            problems = [asdict(mistake) | {"file": None} for mistake in job.error.problems]
            return _news("failed", "Not computed") | {"problems": problems, "interim": ""}
        return _news("done", self.resting) | {"done": request, "problems": []}


def notice(title: str, mistakes: list[Mistake]) -> list[Any]:
    """The content of a box that lists mistakes. It is empty if there are none."""
    if not mistakes:
        return []
    lines = str(InputError(mistakes)).splitlines()
    lines[_MOST_LINES:] = ["And more."] * (len(lines) > _MOST_LINES)
    return [html.Strong(title), *(html.P(line[0].upper() + line[1:]) for line in lines if line)]


def _news(state: str, stage: str) -> dict[str, Any]:
    return {"state": f"status {state}", "stage": stage, "estimate": ""}
