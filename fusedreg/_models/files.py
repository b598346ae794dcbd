"""Writing saved results without risk to an older file, and reading them back."""

import os
import pickle
import shutil
import tempfile
from pathlib import Path
from typing import Any

from statsmodels.iolib.openfile import get_file_obj

_NOT_SAVED = "This is not a saved result: the file was not written by save."


def write(results: Any, fname: Any) -> None:
    """Pickle ``results``, replacing a file only once the new one is whole."""
    # Under protocol 5, arrays saved by NumPy 2 do not open in NumPy 1.
    content = pickle.dumps(results, protocol=4)
    if not isinstance(fname, str | os.PathLike):
        with get_file_obj(fname, "wb") as file:
            file.write(content)
        return
    target = Path(os.path.realpath(fname))
    if target.exists() and not target.is_file():  # A pipe or a device.
        target.write_bytes(content)
        return
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError(f"{os.fspath(fname)!r} is read-only.")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"There is no folder {str(target.parent)!r}.")
    with tempfile.TemporaryDirectory(prefix=".saving", dir=target.parent) as folder:
        # The name decides whether the file is compressed.
        draft = Path(folder, Path(fname).name)
        with get_file_obj(str(draft), "wb") as file:
            file.write(content)
        with draft.open("ab") as file:
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)


def read(fname: Any) -> Any:
    """Unpickle a file, refusing unread one that cannot hold saved results."""
    with get_file_obj(fname, "rb") as file:
        content = file.read()
    if not (isinstance(content, bytes) and content.startswith(pickle.PROTO)):
        raise ValueError(f"{_NOT_SAVED} To read a table of data, use pandas.")
    try:
        return pickle.loads(content)
    except (pickle.UnpicklingError, EOFError) as error:
        raise ValueError("The file is damaged, or was not written by save.") from error
