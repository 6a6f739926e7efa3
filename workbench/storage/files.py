"""Write files so that no failure harms earlier results, and no name leaves its folder."""

import contextlib
import os
import re
import secrets
import shutil
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from workbench.errors import InputError
from workbench.text import caseless

_MOST_STEM_BYTES = 200  # File systems allow 255, and a suffix follows.
_UNSAFE = re.compile(
    r'[\x00-\x1f\x7f-\x9f/\\:*?"<>|\u2028-\u202e\u2066-\u2069\ud800-\udfff]|^[. ]|[. ]\Z'
)
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[\d¹²³]) *(\.|\Z)", re.I)


def write_atomic(path: str | os.PathLike[str], data: str | bytes) -> None:
    """Replace the file in one step: a reader sees all of the old content or all of the new.

    Text is written as UTF-8, with its line ends as they are. Missing folders are made.
    """
    target = Path(path)
    staged = _beside(target)
    try:
        with _blaming(target):
            _stage(staged, data, target)
            os.replace(staged, target)
    finally:
        _remove([staged])


def write_all(folder: str | os.PathLike[str], files: Mapping[str, str | bytes]) -> None:
    """Write several files, by their names relative to `folder`: all of them or none.

    Everything is on the disk before the first file is replaced. If a replacement fails or is
    interrupted, the earlier files are put back.
    """
    contents = {_inside(Path(folder), name): data for name, data in files.items()}
    staged = {target: _beside(target) for target in contents}
    earlier = {target: _beside(target) for target in contents if os.path.lexists(target)}
    replaced: list[Path] = []
    try:
        for target, data in contents.items():
            with _blaming(target):
                _stage(staged[target], data, target)
                if target in earlier:
                    _keep(target, earlier[target])
        for target in contents:
            replaced.append(target)
            with _blaming(target):
                os.replace(staged[target], target)
    except BaseException:
        # A spare that cannot be put back is the last copy of its file, and must stay on the disk.
        spares = {target: earlier.pop(target, None) for target in replaced}
        for target, spare in spares.items():
            with contextlib.suppress(OSError):
                if spare is None:
                    target.unlink()
                else:
                    os.replace(spare, target)
                    _remove([spare])  # Renaming does nothing to two links to one file.
        raise
    finally:
        _remove([*staged.values(), *earlier.values()])


def file_names(names: Iterable[str]) -> dict[str, str]:
    """A file stem for each name: the name itself if that is safe on Linux, macOS and Windows.

    The stems differ even where the file system ignores letter case.
    """
    stems = {name: _safe_stem(name) for name in names}
    taken: set[str] = set()
    for name in sorted(stems, key=lambda name: stems[name] != name):  # Safe names choose first.
        stem, number = stems[name], 1
        while caseless(stems[name]) in taken:
            number += 1
            stems[name] = f"{stem}-{number}"
        taken.add(caseless(stems[name]))
    return stems


def _safe_stem(name: str) -> str:
    short = _UNSAFE.sub("_", name).encode()[:_MOST_STEM_BYTES].decode(errors="ignore")
    stem = _UNSAFE.sub("_", short)
    return f"_{stem}" if not stem or _WINDOWS_DEVICE.match(stem) else stem


def _inside(folder: Path, name: str) -> Path:
    relative = Path(name)
    if relative.anchor or ".." in relative.parts or not relative.name:
        raise InputError(f"The file name {name!r} leads out of the folder {folder}.")
    return folder / relative


def _beside(target: Path) -> Path:
    return target.parent / f".{secrets.token_hex(8)}.tmp"


def _stage(staged: Path, data: str | bytes, target: Path) -> None:
    with contextlib.suppress(FileExistsError):  # Then opening says "Not a directory".
        staged.parent.mkdir(parents=True, exist_ok=True)
    with staged.open("xb") as file:
        with contextlib.suppress(OSError):
            shutil.copymode(target, staged)
        file.write(data.encode() if isinstance(data, str) else data)
        file.flush()
        os.fsync(file.fileno())


def _keep(target: Path, spare: Path) -> None:
    try:
        os.link(target, spare, follow_symlinks=False)
    except (OSError, NotImplementedError):  # Not every file system has hard links.
        shutil.copy2(target, spare, follow_symlinks=False)


def _remove(paths: Iterable[Path]) -> None:
    for path in paths:
        with contextlib.suppress(OSError):
            path.unlink()


@contextlib.contextmanager
def _blaming(target: Path) -> Iterator[None]:
    """Let an error name the user's file, not the temporary one."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(target)) from None
