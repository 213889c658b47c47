"""The format of artifacts, and of stored tables and answers: a zip file of JSON metadata and raw numeric arrays.

`manifest.json` holds the kind of file, the format version, the metadata, and each array's type and shape.
`arrays/NAME` holds that array's bytes, little-endian and in C order.
"""

import io
import math
import zipfile
import zlib
from typing import Any, Literal

import numpy as np
import orjson
from numpy.typing import NDArray

FORMAT_VERSION = 4
TYPES = ("<f8", "<f4", "<i8", "<u4", "|u1")
MANIFEST = "manifest.json"
LARGEST_MANIFEST = 64 << 20

Kind = Literal["vinequant-model", "vinequant-training-table", "vinequant-rows", "vinequant-answer"]
Arrays = dict[str, NDArray[Any]]


class DamagedFile(Exception):
    """The message completes "The artifact can't be used: "."""


class OversizedFile(DamagedFile):
    pass


class NewerFile(DamagedFile):
    """A later release has written it, and it may well be whole."""

    def __init__(self, version: int) -> None:
        super().__init__(f"it has format version {version}, and this release reads versions 1 to {FORMAT_VERSION}")
        self.version = version


def pack(kind: Kind, metadata: dict[str, Any], arrays: Arrays, compress: bool) -> bytes:
    """The same content gives the same bytes."""
    stored = {name: np.ascontiguousarray(array, array.dtype.newbyteorder("<")) for name, array in arrays.items()}
    shapes = {name: {"type": array.dtype.str, "shape": array.shape} for name, array in stored.items()}
    manifest = {"kind": kind, "format_version": FORMAT_VERSION, "metadata": metadata, "arrays": shapes}
    buffer, method = io.BytesIO(), zipfile.ZIP_DEFLATED if compress else zipfile.ZIP_STORED
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr(zipfile.ZipInfo(MANIFEST), orjson.dumps(manifest), method)
        for name, array in stored.items():
            archive.writestr(zipfile.ZipInfo(f"arrays/{name}"), array.reshape(-1).view(np.uint8).data, method, 1)
    return buffer.getvalue()


def unpack(kind: Kind, content: bytes, most_bytes: float = math.inf) -> tuple[dict[str, Any], Arrays]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            entries = archive.infolist()
            if (
                sum(entry.file_size for entry in entries) > most_bytes
                or archive.getinfo(MANIFEST).file_size > LARGEST_MANIFEST
            ):
                raise OversizedFile("it unpacks to more than the limit, VINEQUANT_MAX_UNPACKED_BYTES")
            if any(entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for entry in entries):
                raise DamagedFile("it uses an unknown compression")
            manifest = orjson.loads(_read(archive, MANIFEST))
            _check_kind(manifest, kind)
            arrays = {name: _array(_read(archive, f"arrays/{name}"), form) for name, form in manifest["arrays"].items()}
            return dict(manifest["metadata"]), arrays
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, OverflowError):
        raise DamagedFile("it is damaged or cut short, or no vinequant artifact at all") from None
    except (KeyError, TypeError, ValueError, AttributeError):
        raise DamagedFile("its manifest is missing, or does not describe its content") from None


def _read(archive: zipfile.ZipFile, name: str) -> bytes:
    """No more than the stated size is unpacked, whatever the entry really holds."""
    with archive.open(name) as entry:
        return entry.read(archive.getinfo(name).file_size + 1)


def _check_kind(manifest: dict[str, Any], kind: Kind) -> None:
    if (version := int(manifest["format_version"])) > FORMAT_VERSION:
        raise NewerFile(version)
    if manifest["kind"] != kind or version < 1:
        raise DamagedFile("it is another kind of file" if version > 0 else f"it has format version {version}")


def _array(content: bytes, form: dict[str, Any]) -> NDArray[Any]:
    if form["type"] not in TYPES:
        raise DamagedFile("it holds an array of an unknown type")
    return np.frombuffer(content, form["type"]).reshape(form["shape"]).copy()
