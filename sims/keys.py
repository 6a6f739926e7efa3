"""How a field of a dataclass describes itself as a key of a scenario."""


def about(label: str, text: str, unit: str = "", **more: object) -> dict[str, object]:
    """A field's metadata: a short label, a line of help, and its unit if it has one, and `more`."""
    return {"label": label, "help": text} | ({"unit": unit} if unit else {}) | more
