"""A message about a file's keys, put in the words of the form's fields."""

import re

from workbench.scenario.keys import all_keys

_NO_WORDS = ("x0", "lqr", "dt", "gamma", "beta", "sigma", "horizon", "num", "den")
"""Keys that no sentence uses as plain words. So is every key with a dot or an underscore."""
_OF_FILES = (
    (r'Add one, (?:like|such as) (?:\{.*?\}|name = "\w+")', "Give one"),
    (r" ?A file takes it for two\.", ""),
    (r" (?:in|to|of) \[(?:faults|channel|simulation)\]", ""),
    (r"in a \[\[message\]\] with its name and period, or add .*", "or give default_period."),
    (r"\[parameters\]", "Parameters"),
    (r"\b([Tt])(his|he) key\b", r"\1\2 field"),
)
_KEY = re.compile(
    r"\bkey '(?P<place>[\w.]+)'"
    r"""|(?<!\w)'[^']*'|"[^"]*\""""
    r'|\b(?P<key>[a-z]\w*(?:\.[A-Za-z]\w*)*)(?: = "(?P<word>[\w-]+)")?'
)


def in_form_words(message: str, path: str | None = None) -> str:
    """Of two fields with one key, it names that nearer to `path`. Quoted text stays as it is."""

    keys = all_keys()

    def shared(other: str) -> int:
        return sum(a == b for a, b in zip(other.split("."), (path or "").split("."), strict=False))

    def named(match: re.Match[str]) -> str:
        key, word = match["key"] or match["place"] or "", match["word"]
        paths = [each for each in keys if f".{each}".endswith(f".{key}")]
        if not paths or not (word or match["place"] or {*key} & {*"._"} or key in _NO_WORDS):
            return match[0]
        found = keys[max(paths, key=lambda each: (shared(each), -each.count(".")))]
        label = found.label.partition(" (")[0]
        label = label if len(label) == 1 else f"“{label}”"
        return f"{label} as “{found.choices.get(word, word)}”" if word else label

    for pattern, words in _OF_FILES:
        message = re.sub(pattern, words, message)
    return _KEY.sub(named, message)
