"""The files behind a job's settings: the data that they name, and the user's code."""

import ast
import importlib
import sys
import sysconfig
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import lru_cache
from importlib.machinery import PathFinder
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from liefinder.files import digest

_DATA_GROUPS = ("oracle", "data", "action", "constraint", "surrogate")
# Keys whose text is no path, even if a file happens to have that name.
_NO_FILE = {"name", "_target_", "formula", "variables", "label", "features", "gradients", "fixed"}
_NO_FILE |= {"task", "kind", "points", "decimal", "encoding", "time", "trajectory"}
_DOTTED_PATHS = ("_target_", "space")
_INSTALLED = {"site-packages", "dist-packages"}
_LARGEST_INPUT = 4 * 2**30  # a larger file is refused by its reader

_imported: dict[Path, str | None] = {}  # the user's modules, as this process's jobs last saw them


def search_also(folders: Iterable[str]) -> None:
    """Let a `_target_` name a module in these folders, if no installed one has its name."""
    sys.path += [folder for folder in dict.fromkeys(folders) if folder not in sys.path]


def digests(settings: Mapping[str, Any]) -> list[str]:
    """One for each file whose content can change the answer."""
    return sorted(set(filter(None, map(_digest, _data(settings) | _code(settings)))))


def forget_edited_code(settings: Mapping[str, Any]) -> None:
    """A worker must not answer from modules that it imported before they were edited."""
    current = {path: _digest(path) for path in _code(settings) if _is_users(path)}
    if any(_imported.get(path, now) != now for path, now in current.items()):
        for name, module in list(sys.modules.items()):
            file = getattr(module, "__dict__", {}).get("__file__")
            if isinstance(file, str) and Path(file).resolve() in _imported:
                del sys.modules[name]
    importlib.invalidate_caches()
    _imported.update(current)


def anchored(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings with absolute paths to their files, for a job that changes directory."""

    def anchor(node: Any) -> Any:
        if isinstance(node, Mapping):
            return {key: item if key in _NO_FILE else anchor(item) for key, item in node.items()}
        if isinstance(node, list):
            return [anchor(item) for item in node]
        path = _file(node) if isinstance(node, str) else None
        return str(Path.cwd() / node) if path and not path.is_absolute() else node

    return {**settings, **{key: anchor(settings[key]) for key in _DATA_GROUPS}}


def _data(settings: Mapping[str, Any]) -> set[Path]:
    texts = _texts([settings.get(group) for group in _DATA_GROUPS])
    return {path for text in texts if (path := _file(text))}


def _code(settings: Mapping[str, Any]) -> set[Path]:
    """The modules that the settings name, apart from liefinder's own, and what they import."""
    texts = _texts([settings.get(group) for group in _DATA_GROUPS])
    modules = [text.rpartition(":")[0] for text in texts if not _file(text)]
    found = [_source(module, Path.cwd()) for module in modules]
    for target in _targets({key: node for key, node in settings.items() if key != "logger"}):
        parts = target.split(".")
        if parts[0] != "liefinder":  # the module is the longest start of the name that is one
            starts = (".".join(parts[:end]) for end in range(len(parts) - 1, 0, -1))
            found.append(next(filter(None, (_source(s, Path.cwd()) for s in starts)), None))
    scripts = {path for path in _data(settings) if path.suffix == ".py"}
    return _with_imports(scripts | set(filter(None, found)))


def _file(text: str) -> Path | None:
    """The file that "data.csv" or "file.py:f" names, if there is one."""
    for name in (text, text.rpartition(":")[0]):
        with suppress(OSError, ValueError, RuntimeError):
            if (path := Path(name).expanduser()).is_file():
                return path
    return None


def _digest(path: Path) -> str | None:
    with suppress(OSError):
        if (status := path.stat()).st_size <= _LARGEST_INPUT:
            return _digest_of_version(path.resolve(), status.st_mtime_ns, status.st_size)
    return None


@lru_cache(maxsize=1024)
def _digest_of_version(path: Path, modified: int, size: int) -> str:
    return digest(path)


def _texts(node: Any) -> Iterator[str]:
    if isinstance(node, str):
        yield node
    elif isinstance(node, Mapping):
        yield from _texts([item for key, item in node.items() if key not in _NO_FILE])
    elif isinstance(node, list):
        for item in node:
            yield from _texts(item)


def _targets(node: Any) -> Iterator[str]:
    if isinstance(node, Mapping):
        yield from (node[key] for key in _DOTTED_PATHS if isinstance(node.get(key), str))
        node = list(node.values())
    for item in node if isinstance(node, list) else ():
        yield from _targets(item)


def _with_imports(files: set[Path]) -> set[Path]:
    """The files, and those of the user's own modules that they import, however indirectly."""
    seen = {path.resolve() for path in files}
    waiting = [path for path in seen if _is_users(path)]
    while waiting:
        file = waiting.pop()
        for level, module in _imports(file.read_bytes()):
            if level:
                found = _inside(file.parents[min(level, len(file.parents)) - 1], module)
            else:
                found = None if module[0] == "liefinder" else _source(".".join(module), file.parent)
            if found and (found := found.resolve()) not in seen and _is_users(found):
                seen.add(found)
                waiting.append(found)
    return seen


@lru_cache(maxsize=1024)
def _imports(source: bytes) -> list[tuple[int, list[str]]]:
    """Each name that may be an imported module, in parts, with its number of leading dots."""
    found: list[tuple[int, list[str]]] = []
    with suppress(SyntaxError, ValueError, RecursionError):  # the job's own import will tell
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                found += [(0, alias.name.split(".")) for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                base = node.module.split(".") if node.module else []
                found += [(node.level, [*base, alias.name]) for alias in node.names]
                found.append((node.level, base))
    return found


def _source(module: str, beside: Path) -> Path | None:
    """The source file of a module, found without importing it or its packages."""
    top, *rest = module.split(".")
    if not top.isidentifier() or top in sys.stdlib_module_names:
        return None
    with suppress(ImportError, ValueError):
        nearby = PathFinder.find_spec(top, [str(beside), str(Path.cwd())])
        for spec in filter(None, (find_spec(top), nearby)):
            if not spec.submodule_search_locations:
                path = Path(spec.origin or "")
                return path if not rest and path.is_file() else None
            for folder in spec.submodule_search_locations:
                if found := _inside(Path(folder), rest):
                    return found
    return None


def _inside(package: Path, parts: list[str]) -> Path | None:
    inner = package.joinpath(*parts)
    choices = [inner / "__init__.py", *([Path(f"{inner}.py")] if parts else [])]
    return next((path for path in choices if path.is_file()), None)


def _is_users(path: Path) -> bool:
    """Installed libraries are left out: they are vast, and are not edited between runs."""
    installed = _INSTALLED & set(path.parts) or path.is_relative_to(sysconfig.get_path("stdlib"))
    return path.suffix == ".py" and not installed
