"""Unpack zip and gzip data within a limit, whatever sizes they claim."""

import zipfile
import zlib

from workbench.errors import InputError


def unzip(archive: zipfile.ZipFile, member: zipfile.ZipInfo, limit: int) -> bytes:
    """The first `limit` bytes of a member."""
    # For bzip2 and LZMA, zipfile expands a whole block before it looks at the length.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError("The archive has an unusual compression. Save the file again.")
    with archive.open(member) as file:
        return file.read(limit)


def gunzip(data: bytes, limit: int) -> bytes:
    """The content of a gzip file, such as Octave's `save -z` writes."""
    stream = zlib.decompressobj(wbits=31)
    content = stream.decompress(data, limit + 1)
    if len(content) > limit:
        raise too_large_unpacked(limit)
    if not stream.eof or stream.unused_data:
        raise ValueError("not one whole stream")
    return content


def too_large_unpacked(limit: int) -> InputError:
    """The error for a file that expands too far."""
    return InputError(
        f"The file is too large once unpacked: the limit is {limit / 2**20:g} MB. Save only the "
        "matrices that are needed."
    )
