"""A program that prints the data of one LTI object in a MAT-file, as JSON. `lti` starts it.

mat-io trusts the sizes in a file, so a damaged one can exhaust memory or end the process. This
therefore runs on its own, under a limit on memory. It imports nothing of the package.
"""

import contextlib
import json
import struct
import sys
import warnings
import zlib
from typing import Any

import numpy as np

CLASSES = ("ss", "tf", "zpk", "pid", "pidstd", "pid2", "pidstd2")
_FIELDS = {"a", "b", "c", "d", "e", "num", "den", "z", "p", "k", "Ts", "Delay"}
_FIELDS |= {"Kp", "Ki", "Kd", "Tf", "Ti", "Td", "N", "IFormula", "DFormula"}
_MEMORY = 2 * 2**30


class RefusedError(Exception):
    """What is wrong: a word that `lti` knows, and a detail."""


def _check_version_5(data: bytes, limit: int) -> None:
    order, position = "<" if data[126:128] == b"IM" else ">", 128
    while position < len(data):
        code, size = struct.unpack_from(order + "2I", data, position)
        content, position = data[position + 8 : position + 8 + size], position + 8 + size
        limit -= len(zlib.decompressobj().decompress(content, limit + 1)) if code == 15 else size
        if limit < 0:
            raise RefusedError("large", "")


def _check_hdf5(path: str, limit: int) -> None:
    import h5py

    with h5py.File(path, "r") as file:
        links: list[tuple[str, Any]] = []
        file.visititems_links(lambda name, link: links.append((name, link)))
        for name, link in links:
            if not isinstance(link, h5py.HardLink):
                raise RefusedError("link", "")
            if isinstance(node := file[name], h5py.Dataset):
                if node.external or node.is_virtual:
                    raise RefusedError("link", "")
                if (limit := limit - node.nbytes) < 0:
                    raise RefusedError("large", "")


def _members(node: Any) -> dict[str, Any]:
    if isinstance(node, np.ndarray) and node.dtype.names and node.size == 1:
        return {name: node[name].flat[0] for name in node.dtype.names}
    members = node if isinstance(node, dict) else getattr(node, "properties", None)
    return members if isinstance(members, dict) else {}


def _plain(value: Any, most: int) -> Any:
    """A matrix as its real and imaginary rows, a cell as rows of those, and text as text."""
    if members := _members(value):
        return {name: _plain(member, most) for name, member in members.items()}
    array = np.atleast_2d(value)
    if array.size > most:
        raise RefusedError("matrix", "×".join(map(str, array.shape)))
    if array.dtype.kind == "U":
        return "".join(array.flat)
    if array.dtype.kind == "O":
        return {"cell": [[_plain(entry, most) for entry in row] for row in array]}
    return [array.real.astype(float).tolist(), array.imag.astype(float).tolist()]


def _read(path: str, part: str, key: str, limit: int, most: int) -> dict[str, Any]:
    from matio import load_from_mat

    with open(path, "rb") as file:
        data = file.read()
    if data[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        _check_version_5(data, limit)
    else:
        _check_hdf5(path, limit)
    node = load_from_mat(path, raw_data=True)
    models = [name for name, each in node.items() if getattr(each, "classname", "") in CLASSES]
    for name in (part or (models[0] if len(models) == 1 else key)).split("."):
        if name not in (members := _members(node)):
            names = [each for each in members if not each.startswith("__")]
            raise RefusedError("name", [name, (models if members is node else names) or names])
        node = members[name]
    if (kind := getattr(node, "classname", None)) not in CLASSES:
        raise RefusedError("class", kind or "plain data")
    model = _members(node)
    if not (fields := _members(model["Data_"])):
        raise RefusedError("class", f"array of {kind}")
    found = {name: _plain(value, most) for name, value in fields.items() if name in _FIELDS}
    unit = _plain(model.get("TimeUnit_", model.get("TimeUnit", "")), most)
    return found | {"class": kind, "unit": unit if isinstance(unit, str) else ""}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with contextlib.suppress(ImportError, ValueError, OSError):  # Not every system has this limit.
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (_MEMORY, _MEMORY))
    try:
        print(json.dumps(_read(*json.loads(sys.argv[1]))))
    except RefusedError as refusal:
        print(json.dumps({"refused": refusal.args}))
    except ImportError:
        print(json.dumps({"refused": ["package", ""]}))
