"""Writing saved results without risk to an older file, and reading them back."""

import bz2
import gzip
import lzma
import os
import pickle
import re
import shutil
import tempfile
import zlib
from pathlib import Path
from typing import Any

from statsmodels.iolib.openfile import get_file_obj

_NOT_SAVED = "This is not a saved result: the file was not written by save."
_DAMAGED = "The file is damaged, or was not written by save."
#: Each suffix's module, and the bytes with which its files start.
_CODECS: dict[str, tuple[Any, bytes]] = {
    ".gz": (gzip, b"\x1f\x8b"),
    ".bz2": (bz2, b"BZh"),
    ".xz": (lzma, b"\xfd7zXZ"),
}
_OTHER_ARCHIVE = re.compile(r"\.(zip|7z|rar|zstd?|lz4|lzma|gzip|z|tgz|tar(\.\w+)?)$")


def write(results: Any, fname: Any) -> None:
    """Pickle ``results``, replacing a file only once the new one is whole."""
    # Under protocol 5, arrays saved by NumPy 2 do not open in NumPy 1.
    content = pickle.dumps(results, protocol=4)
    if not isinstance(fname, str | os.PathLike):
        with get_file_obj(fname, "wb") as file:
            file.write(content)
        return
    content = _compressed(content, Path(fname))
    target = Path(os.path.realpath(fname))
    if target.exists() and not target.is_file():  # A pipe or a device.
        target.write_bytes(content)
        return
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError(f"{os.fspath(fname)!r} is read-only.")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"There is no folder {str(target.parent)!r}.")
    with tempfile.TemporaryDirectory(prefix=".saving", dir=target.parent) as folder:
        draft = Path(folder, target.name)
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)


def _compressed(content: bytes, path: Path) -> bytes:
    """Compress as the file's name promises, or refuse the name."""
    if other := _OTHER_ARCHIVE.search(path.name.lower()):
        raise ValueError(
            f"save cannot write a {other[0]} file. End the name in .pkl or, to "
            "compress it, in .pkl.gz, .pkl.bz2 or .pkl.xz."
        )
    codec = _CODECS.get(path.suffix.lower())
    return codec[0].compress(content) if codec else content


def read(fname: Any) -> Any:
    """Unpickle a file, refusing unread one that cannot hold saved results."""
    with get_file_obj(fname, "rb") as file:
        content = file.read()
    # The content decides, since release 0.2.0 wrote plain pickles under any name.
    for module, start in _CODECS.values():
        if isinstance(content, bytes) and content.startswith(start):
            try:
                content = module.decompress(content)
            except (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError) as error:
                raise ValueError(_DAMAGED) from error
    if not (isinstance(content, bytes) and content.startswith(pickle.PROTO)):
        raise ValueError(f"{_NOT_SAVED} To read a table of data, use pandas.")
    try:
        return pickle.loads(content)
    except (pickle.UnpicklingError, EOFError) as error:
        raise ValueError(_DAMAGED) from error
