"""The dashboard for a WSGI server: one process with several threads."""

from workbench.dashboard import create_app

application = create_app().server
