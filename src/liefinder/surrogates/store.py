"""Keeping a table's surrogate in a file, so that it is fitted only once.

A stored surrogate carries a hash of the rows and the settings, so that it is never used for another
table. One that was fitted on invariants also carries the key of the candidates that suggested them.
"""

import hashlib
import json
from contextlib import nullcontext
from pathlib import Path

import numpy as np
from filelock import FileLock

from liefinder.errors import InputError
from liefinder.files import write_arrays
from liefinder.numerics import Array
from liefinder.surrogates.fitting import Fitter
from liefinder.surrogates.surrogate import Surrogate


def stored_or_new(fitter: Fitter, store: Path | None) -> tuple[Surrogate, dict[str, Array], bool]:
    """The surrogate, the arrays that save it, and whether it was loaded."""
    settings, key = fitter.settings, _key(fitter)
    if settings.path and (loaded := _loaded(Path(settings.path), fitter, key)):
        return *loaded, True
    name = "-".join(filter(None, [key[:16], settings.kind, fitter.guide_key]))
    path = store / f"{name}.npz" if store else None
    if store:
        store.mkdir(parents=True, exist_ok=True)
    # Jobs of a sweep wait for the first of them to fit, and then share its surrogate.
    with FileLock(path.with_suffix(".lock")) if path else nullcontext():
        if path and path.exists() and (loaded := _loaded(path, fitter, key)):
            return *loaded, True
        surrogate = fitter.fitted()
        saved = surrogate.arrays() | {"key": np.array(key)}
        if surrogate.guided:
            saved["guide"] = np.array(fitter.guide_key)
        if path:
            write_arrays(path, saved)
    return surrogate, saved, False


def _key(fitter: Fitter) -> str:
    shape = [fitter.settings.members, fitter.settings.hidden, fitter.settings.steps]
    digest = hashlib.sha256(
        json.dumps([shape, fitter.seed, *["every label"] * fitter.every_label]).encode()
    )
    for part in (fitter.table.x, fitter.table.y):
        digest.update(np.ascontiguousarray(part).data)
    return digest.hexdigest()


def _loaded(path: Path, fitter: Fitter, key: str) -> tuple[Surrogate, dict[str, Array]] | None:
    """None if it was fitted on the invariants that another question suggested."""
    try:
        with np.load(path, allow_pickle=False) as file:
            saved = dict(file)
    except Exception as error:
        raise InputError(f"Cannot read the surrogate {path}: {error}. Fit it again.") from None
    if str(saved.get("key")) != key:
        raise InputError(
            f"{path} was fitted to other rows, settings or another seed. Unset surrogate.path."
        )
    if str(saved.get("guide", fitter.guide_key)) != fitter.guide_key:
        return None
    try:
        # Release 0.1 stored the networks alone.
        read = Surrogate.read if "surrogate" in saved else fitter.on_stored_networks
        return read(saved), saved
    except KeyError as error:
        raise InputError(f"The surrogate {path} lacks {error}. Fit it again.") from None
