"""Small files: arrays read from them, and writes that never leave half of one."""

import hashlib
import json
import os
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from liefinder.errors import InputError

ARRAY_SUFFIXES = (".json", ".npy", ".npz", ".csv", ".txt")


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` once the block has written it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        yield scratch
        if scratch.exists():  # under DDP only the first rank writes
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
            scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def write(path: Path, content: str | bytes) -> None:
    """Replace `path` with `content` in one step."""
    with atomic(path) as scratch:
        scratch.write_bytes(content.encode() if isinstance(content, str) else content)


def write_arrays(path: Path, arrays: Mapping[str, Any]) -> None:
    """Replace `path` with an npz file in one step."""
    import numpy as np

    with atomic(path) as scratch, scratch.open("wb") as file:
        np.savez(file, **arrays)


def read_array(path: Path, key: str) -> Any:
    """The one array in a file with one of ARRAY_SUFFIXES, or the one that it holds under `key`."""
    import numpy as np

    suffix = path.suffix.lower()
    try:
        if suffix in (".csv", ".txt"):
            return np.loadtxt(path.read_text("utf-8-sig").replace(",", " ").splitlines(), ndmin=2)
        content = json.loads(path.read_bytes()) if suffix == ".json" else np.load(path)
        if hasattr(content, "keys"):
            content = content[next(iter(content)) if len(content) == 1 else key]
        values = np.asarray(content)
        return values if np.iscomplexobj(values) else values.astype(float)
    except (OSError, ValueError, KeyError, TypeError, EOFError) as error:
        raise InputError(
            f"Cannot read {key.replace('_', ' ')} from {path}: {error}. Give an array of numbers, "
            f"alone or under the key {key}."
        ) from None


def digest(path: Path) -> str:
    """The SHA-256 of a file."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
