"""The first thing that is said of a comparison."""

from workbench.findings import findings


def headline(results):
    return findings(results)[0].text
