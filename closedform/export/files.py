"""Output files, which are replaced only by a complete result."""

import os
import shutil
import uuid
from pathlib import Path

from numeric.errors import InputError


def check_writable(path: str | os.PathLike[str]) -> Path:
    """Refuse a hopeless path before any long work is done for it."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"output = {path!r} is not a file name")
    target = Path(path)
    try:
        if target.is_dir():
            raise InputError(f"output = {str(path)!r} is a folder; give a file name")
        if not target.resolve().parent.is_dir():
            raise InputError(f"output = {str(path)!r} is in a folder that does not exist; create it first")
    except OSError as error:
        raise InputError(f"output = {str(path)!r} cannot be written: {error.strerror}") from None
    return target


def write(path: str | os.PathLike[str], content: str | bytes) -> None:
    target = check_writable(path)
    data = content.encode() if isinstance(content, str) else content
    draft = target.resolve().with_name(f".closedform-{uuid.uuid4().hex}")
    try:
        if target.exists() and not target.is_file():  # A device or a pipe must not be replaced.
            target.write_bytes(data)
            return
        try:
            draft.write_bytes(data)
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target.resolve())
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"output = {str(path)!r} cannot be written: {error.strerror}") from None
