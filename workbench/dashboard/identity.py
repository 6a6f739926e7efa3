"""What a page asks for, and the one `id` by which every panel, download and click names it.

A part of the page is filled together with the id of the request that it answers. The browser holds
each against the id of the present request, and labels and disables whatever is older.
"""

import hashlib
import json
from typing import Any

Request = dict[str, Any]
"""The arguments of a job, and the `id` of the result that it belongs to."""


def request_of(draft: dict[str, Any], extra: list[str]) -> Request:
    """All that the result of a draft depends on, if these `extra` policies are shown."""
    asked = {
        "name": draft["name"],
        "scenario": draft["scenario"],
        "extra": sorted(extra),
        "full": "full" in draft and draft["full"] == _digest(draft["scenario"]["loop"]),
    }
    return asked | {"id": f"{_digest(asked)} {draft['name']}"}


def ask_for_full(draft: dict[str, Any]) -> None:
    """Have the result rest on full automata, until a loop changes."""
    draft["full"] = _digest(draft["scenario"]["loop"])


def _digest(data: object) -> str:
    """The same before and after a trip through a browser, which writes 1.0 as 1."""
    plain = json.loads(json.dumps(data), parse_int=float)
    return hashlib.sha256(json.dumps(plain, sort_keys=True).encode()).hexdigest()[:16]
