"""A program that turns a .mat file on its input into an .npz on its output. Its argument limits the size."""

import io
import math
import sys
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.io import loadmat, whosmat

NUMBERS = ("double", "single", "logical", "sparse", "int", "uint")


def _limit_memory(most: int) -> None:
    with suppress(ImportError, OSError, ValueError):  # Not every system has such limits.
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_DATA, (most, most))


def arrays_in(data: bytes, limit: int) -> dict[str, Any]:
    """The matrices, each sparse one in its parts, and the names of the states."""
    listed = [one for one in whosmat(io.BytesIO(data)) if one[2].startswith(NUMBERS) or one[0] == "states"]
    if sum(8 * math.prod(shape) for _, shape, kind in listed if kind != "sparse") > limit:
        raise MemoryError
    names, found = [name for name, _, _ in listed], dict[str, Any]()
    for name, value in loadmat(io.BytesIO(data), variable_names=names, spmatrix=False).items():
        if hasattr(value, "tocsc"):
            value = value.tocsc()
            parts = {key: getattr(value, key) for key in ("format", "shape", "data", "indices", "indptr")}
            found |= {f"{name}/{key}": np.asarray(part) for key, part in parts.items()}
        elif name in names and value.dtype.kind == "O":  # A cell array of names.
            found[name] = np.array(["".join(map(str, np.ravel(cell))) for cell in value.ravel()])
        elif name in names and not value.dtype.hasobject:
            found[name] = value
    return found


if __name__ == "__main__":
    _limit_memory(10 * int(sys.argv[1]))
    output = io.BytesIO()
    arrays = arrays_in(sys.stdin.buffer.read(), int(sys.argv[1]))
    np.savez(output, **{f"/{name}" * ("/" not in name) or name: array for name, array in arrays.items()})
    sys.stdout.buffer.write(output.getvalue())
