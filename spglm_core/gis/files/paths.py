"""Input paths: only files on this computer are read."""

from __future__ import annotations

import hashlib
import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Union

from ...errors import InputError, did_you_mean

PathLike = Union[str, "os.PathLike[str]"]

# pathlib folds the two slashes of a URL into one. A scheme has two letters or more, unlike a drive.
_REMOTE = re.compile(
    r"\s*([a-z][a-z0-9+.-]+:[/\\]|[/\\]vsi[a-z0-9_]+[/\\?]|(pg|wfs|wms|wcs|oci|mysql):)", re.I
)
_SERVICE = re.compile(rb"<(GDAL_WMS|GDAL_WMTS|WCS_GDAL|OGRWFSDataSource|\w*_?Capabilities)\b", re.I)
_VIRTUAL = re.compile(rb"<(VRTDataset|OGRVRTDataSource)\b", re.I)
_SOURCES = re.compile(rb"<(?:SourceFilename|SourceDataset|SrcDataSource)\b[^>]*>([^<]*)<", re.I)
_URL_MARKS = re.compile("[!;?]")
_PARTS = {".shp": (".dbf", ".prj"), ".tab": (".map", ".dat"), ".mif": (".mid",)}
_LAYER_MARK = "|layername="


def is_remote(path: PathLike) -> bool:
    """Tell whether the path is a URL, a database connection or one of GDAL's virtual paths."""
    return _REMOTE.match(os.fspath(path)) is not None


def split_layer(source: PathLike) -> tuple[str, str | None]:
    """Split ``file.gpkg|layername=lakes``, as QGIS writes it, into the file and the layer."""
    path, _, layer = os.fspath(source).partition(_LAYER_MARK)
    return path, layer or None


def local_file(source: PathLike) -> Path:
    """Return the absolute path of an input that exists on this computer and can be read."""
    if not isinstance(source, (str, os.PathLike)):
        raise InputError(f"Expected the path of a file, not a {type(source).__name__}.")
    if is_remote(source):
        raise InputError(f"'{source}' is not a local file. Only local files are read: download it first.")
    try:
        path = Path(os.path.abspath(os.path.expanduser(source)))
        if not path.exists():
            nearby = os.listdir(path.parent)[:2000] if path.parent.is_dir() else []
            raise InputError(f"The file '{source}' does not exist.{did_you_mean(path.name, nearby)}")
        if path.is_dir() and path.suffix.lower() != ".gdb":
            raise InputError(f"'{source}' is a folder. Name a file in it.")
        if path.is_file():
            _refuse_remote_sources(path, set())
    except (OSError, ValueError) as error:
        raise InputError(f"The file '{source}' cannot be read: {reason(error)}.") from None
    return path


def _refuse_remote_sources(path: Path, seen: set[Path]) -> None:
    """GDAL follows the addresses in a VRT or a service description, whatever the file is called."""
    seen.add(path)
    with path.open("rb") as file:
        head = file.read(4096)
        sources = _SOURCES.findall(head + file.read()) if _VIRTUAL.search(head) else []
    names = [os.fsdecode(source).strip() for source in sources]
    if _SERVICE.search(head) or any(is_remote(name) or re.search("://|/vsi|&#", name) for name in names):
        raise InputError(f"'{path.name}' points to data that is not a local file. Save a local copy first.")
    for name in names:
        part = (path.parent / name).resolve()
        if part not in seen and part.is_file():
            _refuse_remote_sources(part, seen)


@contextmanager
def plainly_named(path: Path, *, writing: bool = False) -> Iterator[Path]:
    """Yield the path, or that of a stand-in if it has a character that pyogrio takes as part of a URL.

    pyogrio would read or write ``b.gpkg`` in the current folder when given ``a!b.gpkg``.
    """
    if not _URL_MARKS.search(str(path)):
        yield path
        return
    stem = _URL_MARKS.sub("_", path.stem)
    with tempfile.TemporaryDirectory() as folder:
        if path.is_dir():
            shutil.copytree(path, Path(folder, stem + path.suffix))
        for part in () if writing else filter(Path.is_file, path.parent.iterdir()):
            if part.stem == path.stem:
                shutil.copyfile(part, Path(folder, stem + part.suffix))
        yield Path(folder, stem + path.suffix)
        for part in Path(folder).iterdir() if writing else ():
            shutil.copyfile(part, path.with_name(path.stem + part.suffix))


def fingerprint(path: Path) -> str:
    """Return the SHA-256 of a file; for a Shapefile or a geodatabase, of its parts in turn."""
    parts = sorted(path.iterdir()) if path.is_dir() else [path]
    # Where the disk ignores case both spellings exist, and the part must still count once.
    for suffix in _PARTS.get(path.suffix.lower(), ()):
        part = path.with_suffix(suffix)
        parts.append(part if part.is_file() else path.with_suffix(suffix.upper()))
    digest = hashlib.sha256()
    for part in filter(Path.is_file, parts):
        with part.open("rb") as file:
            while block := file.read(1 << 20):
                digest.update(block)
    return digest.hexdigest()


def reason(error: BaseException) -> str:
    """Return a library's own account of a failure, short enough for a message."""
    text = getattr(error, "strerror", None) or str(error) or type(error).__name__
    return text.strip().split("\n")[0][:300].rstrip(". ")


def capitalised(name: str) -> str:
    """Start a sentence with the name of an input: a quoted file name, or words such as "the table"."""
    return name[:1].upper() + name[1:]
