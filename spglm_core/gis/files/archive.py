"""The container of a model file: a zip of one JSON document and the arrays that it refers to.

Reading unpacks nothing to disk and runs no code. In the document, ``{"$array": name}`` stands for the
member ``name``, and ``{"$number": "inf"}`` for a number that JSON cannot hold.
"""

from __future__ import annotations

import io
import json
import math
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ... import limits
from ...errors import ModelFileError
from .paths import PathLike, local_file

_DOCUMENT = "model.json"
_LARGEST_DOCUMENT = 300_000_000
_UNREADABLE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    OSError,
    KeyError,
    TypeError,
    ValueError,
    RuntimeError,
)


def write_archive(path: Path, document: Mapping[str, Any]) -> None:
    """Write plain values and numeric arrays. The same document always gives the same bytes."""
    with zipfile.ZipFile(path, "w") as archive:

        def add(name: str, data: bytes) -> None:
            member = zipfile.ZipInfo(name)
            member.external_attr = 0o644 << 16
            archive.writestr(member, data, zipfile.ZIP_DEFLATED)

        def plain(value: Any) -> Any:
            if isinstance(value, np.ndarray):
                name, buffer = f"arrays/{len(archive.namelist())}.npy", io.BytesIO()
                np.save(buffer, np.ascontiguousarray(value), allow_pickle=False)
                add(name, buffer.getvalue())
                return {"$array": name}
            if isinstance(value, Mapping):
                return {_escaped(str(key)): plain(item) for key, item in value.items()}
            if isinstance(value, (list, tuple)):
                return [plain(item) for item in value]
            value = value.item() if isinstance(value, np.generic) else value
            return {"$number": str(value)} if isinstance(value, float) and not math.isfinite(value) else value

        add(_DOCUMENT, json.dumps(plain(document), indent=1, allow_nan=False).encode())


def _escaped(key: str) -> str:
    return "$" + key if key.startswith("$") else key


def read_archive(path: PathLike) -> dict[str, Any]:
    """Read what `write_archive` wrote, or raise a ModelFileError."""
    file = local_file(path)
    try:
        with file.open("rb") as stream:
            if stream.read(2) != b"PK":
                raise ModelFileError(
                    f"'{path}' is not a model file. Models are made by spglm fit or Model.save."
                )
        with zipfile.ZipFile(file) as archive:
            if _DOCUMENT not in archive.namelist():
                raise ModelFileError(f"'{path}' is a zip file, but not a model file.")
            limits.MODEL_BYTES.check(sum(member.file_size for member in archive.infolist()))
            if archive.getinfo(_DOCUMENT).file_size > _LARGEST_DOCUMENT:
                raise ValueError("its description is too long")
            unread = set(archive.namelist())

            def restored(item: dict[str, Any]) -> Any:
                if "$array" in item:
                    unread.remove(item["$array"])  # a member is read once, so the limit on their sizes holds
                    return _array(archive.read(item["$array"]))
                if "$number" in item:
                    return float(item["$number"])
                return {key[1:] if key.startswith("$") else key: value for key, value in item.items()}

            return dict(json.loads(archive.read(_DOCUMENT), object_hook=restored))
    except _UNREADABLE as error:
        raise damaged(path, error) from None


def _array(data: bytes) -> np.ndarray:
    """Read an .npy member without trusting the size that its header states."""
    stream = io.BytesIO(data)
    if np.lib.format.read_magic(stream) != (1, 0):
        raise ValueError("an array has an unknown layout")
    try:
        shape, fortran, dtype = np.lib.format.read_array_header_1_0(stream)
    except Exception as error:  # numpy passes on whatever Python's tokenizer raises
        raise ValueError("an array has a broken header") from error
    if dtype.kind not in "biuf" or fortran:
        raise ValueError("an array does not hold plain numbers")
    return np.frombuffer(data, dtype, offset=stream.tell()).reshape(shape).copy()


def damaged(path: PathLike, cause: BaseException) -> ModelFileError:
    return ModelFileError(
        f"The model file '{path}' is damaged or incomplete ({type(cause).__name__}: {str(cause)[:120]}). "
        "Copy it again, or fit the model again."
    )
