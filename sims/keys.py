"""How a field of a dataclass describes itself as a key of a scenario."""


def about(label: str, text: str, unit: str = "") -> dict[str, str]:
    """A field's metadata: a short label, a line of help, and its unit if it has one."""
    return {"label": label, "help": text} | ({"unit": unit} if unit else {})
