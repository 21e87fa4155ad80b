"""A checkpoint's folder: its configuration, and its tensors mapped into memory."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

CONFIG = "config.json"
WEIGHTS = "model.safetensors"

Tensor = NDArray[np.float32]

_TYPES = {"F32": "<f4", "F16": "<f2", "BF16": "<u2", "F64": "<f8"}


def read_config(folder: Path) -> dict[str, Any]:
    """The checkpoint's settings."""
    try:
        return dict(json.loads((folder / CONFIG).read_bytes()))
    except (TypeError, ValueError) as error:
        raise ValueError(f"{folder / CONFIG} is not a JSON object: {error}") from None


def read_tensors(folder: Path) -> dict[str, Tensor]:
    """The checkpoint's floating-point tensors by name, read-only.

    The safetensors library would copy them. Mapped, they cost no time to load, and all the
    workers of a machine share one copy.
    """
    path = folder / WEIGHTS
    try:
        content = np.asarray(np.memmap(path, np.uint8, "r"))
        start = 8 + int(content[:8].view("<u8")[0])
        if start > len(content):
            raise ValueError("its header is longer than the file")
        header = json.loads(content[8:start].tobytes())
        header.pop("__metadata__", None)
        return {
            name: _tensor(content[start:], entry)
            for name, entry in header.items()
            if entry["dtype"] in _TYPES
        }
    except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
        raise ValueError(f"{path} is cut short, or is no safetensors file: {error}") from None


def _tensor(content: NDArray[np.uint8], entry: dict[str, Any]) -> Tensor:
    first, stop = entry["data_offsets"]
    values = content[first:stop].view(_TYPES[entry["dtype"]]).reshape(entry["shape"])
    if entry["dtype"] == "BF16":  # the upper half of a float32
        return (values.astype(np.uint32) << 16).view(np.float32)
    return np.require(values, np.float32, "A")
