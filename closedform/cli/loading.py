"""MODEL on the command line: a built-in name, Kendall's notation, a file of data, or FILE.py:ClassName."""

import sys
import traceback
import types
from pathlib import Path

from closedform.kendall import queue_class, usual_letters
from closedform.kendall.notation import is_notation
from closedform.model import Model
from closedform.models import built_in, registered
from closedform.readers import file_class, is_model_file
from closedform.shadowing import secure_numeric
from numeric.errors import InputError, ModelError, unknown


def _is_queue(text: str) -> bool:
    return is_notation(text) and ".py" not in text and not is_model_file(text)


def letters_in(text: str) -> dict[str, str]:
    """From a letter in MODEL, such as the s of M/M/s, to the one that its class knows."""
    return usual_letters(text) if _is_queue(text) else {}


def model_and_counts(text: str) -> tuple[type[Model], dict[str, int]]:
    """With the parameters that MODEL itself gives, as M/M/2 does the servers."""
    return queue_class(text) if _is_queue(text) else (model_class(text), {})


def model_class(text: str) -> type[Model]:
    file, colon, name = text.rpartition(":")
    if text.endswith(".py"):
        raise InputError(f"model = {text!r} names no class; write {text}:ClassName")
    if not registered(text) and not file.endswith(".py") and is_model_file(text):
        return file_class(text)
    if not colon:
        return built_in(text)
    classes = {
        key: value
        for key, value in vars(_run_file(Path(file))).items()
        if isinstance(value, type) and issubclass(value, Model) and value is not Model
    }
    if not classes:
        raise ModelError(f"{file} defines no subclass of closedform.Model")
    if name not in classes:
        raise unknown("class", name, classes)
    classes[name].__source__ = text  # type: ignore[attr-defined]
    return classes[name]


def _run_file(path: Path) -> types.ModuleType:
    """Run a user's file as a module, which may import its neighbours. No bytecode is left beside it."""
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"the model file {str(path)!r} cannot be read: {error.strerror}") from None
    module = sys.modules["closedform_user_model"] = types.ModuleType("closedform_user_model")
    module.__file__ = str(path)
    sys.path.append(str(path.resolve().parent))
    try:
        secure_numeric([sys.path[-1]])
        exec(compile(source, str(path), "exec"), vars(module))
    except Exception as error:
        lines = [
            frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)
        ]
        where = f", line {lines[-1]}," if lines else ""
        raise ModelError(f"{path}{where} fails with {type(error).__name__}: {error}") from error
    return module
