"""Writing a file whole or not at all."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterable
from pathlib import Path

FilePath = str | os.PathLike[str]


def check_writable(path: FilePath) -> None:
    """Raises the OSError that writing would, so that no long fit is lost to a mistyped folder."""
    given = Path(path).expanduser()
    place = given if given.exists() else given.resolve().parent
    if given.is_dir():
        code = errno.EISDIR
    elif not given.exists() and not place.is_dir():
        code = errno.ENOENT
    elif not os.access(place, os.W_OK):
        code = errno.EACCES
    else:
        return
    raise OSError(code, os.strerror(code), os.fspath(path))


def write_whole(path: FilePath, pieces: Iterable[bytes]) -> None:
    """The pieces go to a new file, which takes the path's place once it is complete."""
    check_writable(path)
    given = Path(path).expanduser()
    if given.exists() and not given.is_file():
        # A pipe or a device can't be replaced.
        with given.open("wb") as stream:
            stream.writelines(pieces)
        return
    final = given.resolve()
    draft = final.with_name(f".vinequant-{secrets.token_hex(8)}.part")
    try:
        with draft.open("xb") as file:
            if final.exists():
                shutil.copymode(final, draft)
            file.writelines(pieces)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(final)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        draft.unlink(missing_ok=True)
