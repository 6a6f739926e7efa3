"""The dashboard. Dash is imported only when an app is made, so worker processes do without it."""

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from dash import Dash

    from workbench.scenario import Scenario

__all__ = ["create_app", "serve"]

_HOST = "127.0.0.1"


def create_app(scenario: "Scenario | str | Path | None" = None, *, cache: bool = True) -> "Dash":
    """The Dash app, which opens on `scenario` or on three-loops. Its `.server` is a WSGI app."""
    from workbench.dashboard.app import build_app
    from workbench.dashboard.tasks import example
    from workbench.scenario import load_scenario

    return build_app(example("three-loops") if scenario is None else load_scenario(scenario), cache)


def serve(
    scenario: "Scenario | str | Path | None" = None,
    *,
    port: int = 8050,
    cache: bool = True,
    open_browser: bool = False,
) -> None:
    """Serve the dashboard on 127.0.0.1 until Ctrl-C. Port 0 takes any port that is free."""
    import logging
    import socket
    import threading
    import webbrowser

    from werkzeug.serving import make_server

    from workbench.errors import InputError

    try:
        listener = socket.create_server((_HOST, port))
    except (OSError, OverflowError) as error:
        cause = getattr(error, "strerror", None) or str(error)
        raise InputError(
            f"Cannot listen on port {port}: {cause.split(' (')[0]}. Choose another with --port."
        ) from None
    with listener:
        app = create_app(scenario, cache=cache).server
        # Another site cannot then reach the dashboard by pointing its own name at this machine.
        app.config["TRUSTED_HOSTS"] = [_HOST, "localhost"]
        logging.getLogger("werkzeug").setLevel(logging.WARNING)
        server = make_server(_HOST, port, app, threaded=True, fd=listener.fileno())
        address = f"http://{_HOST}:{listener.getsockname()[1]}/"
        print(f"The dashboard is at {address} (Ctrl-C stops it)", flush=True)
        if open_browser:
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
        server.serve_forever()
