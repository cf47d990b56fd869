"""Imports a user's policy class, and the modules beside it, freshly from disk.

Python keeps one module for each name, but two users' folders may both have a `policy.py` or a
`utils.py`. So a folder's modules are in `sys.modules` only while its class is in use.
"""

import importlib
import inspect
import pkgutil
import site
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import spec_from_file_location
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from sunport.support.errors import InputError, suggest
from sunport.support.parallel import Failure, attempt

_LIBRARIES = (*site.getsitepackages(), site.getusersitepackages())


class UserClass:
    """A class named as `module:Class` or `file.py:Class`, and the import finder for its folder.

    It keeps the source of each module that it imports, since cluster workers lack those files.
    """

    def __init__(self, typed: str) -> None:
        place, _, self._class_name = typed.rpartition(":")
        file = Path(place).absolute() if place.endswith(".py") else None
        self._folder = file.parent if file else Path.cwd()
        self._module_name = file.stem if file else place
        self.typed = typed
        # Do not reload a module that the caller has imported: they may have configured it.
        self._as_imported = not file and _imported_from(self._folder, place)
        self._own_names = set() if self._as_imported else _own_names(self._folder)
        self._sources: dict[str, tuple[str, bytes]] = {}
        self._modules: dict[str, ModuleType] = {}
        self._added_paths: list[str] = []
        if file:
            if not file.is_file():
                raise InputError(f"Cannot import '{place}': {file} does not exist. Check the path.")
            if file.stem not in self._own_names:
                # A file called random.py must not stand in for the library.
                self._module_name = f"users_{file.stem.replace('.', '_')}"
                self._own_names.add(self._module_name)
            self._sources[self._module_name] = str(file), file.read_bytes()
        with self._in_place():
            module = attempt(importlib.import_module, self._module_name)
        if isinstance(module, Failure):
            raise InputError(f"Cannot import '{place}' from {self._folder}: {module.message}")
        if not hasattr(module, self._class_name):
            classes = [key for key, value in vars(module).items() if inspect.isclass(value)]
            raise InputError(
                f"'{place}' has no class '{self._class_name}'. {suggest(self._class_name, classes)}"
            )
        found = getattr(module, self._class_name)
        kind = found if inspect.isclass(found) else type(found)
        home = file.stem if file and kind.__module__ == self._module_name else kind.__module__
        self.name = f"{home}:{kind.__name__}"

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_modules": {}}

    @property
    def carries_source(self) -> bool:
        return self._module_name in self._sources

    @contextmanager
    def imported(self) -> Iterator[Any]:
        """Yield the class. Use it inside the block, where its imports find its own folder."""
        with self._in_place():
            yield getattr(importlib.import_module(self._module_name), self._class_name)

    @contextmanager
    def _in_place(self) -> Iterator[None]:
        """Swap this folder's modules into `sys.modules`, and swap them out again afterwards."""
        hidden = {name: sys.modules.pop(name) for name in list(sys.modules) if self._owns(name)}
        search_path = list(sys.path)
        sys.modules.update(self._modules)
        sys.meta_path.insert(0, self)
        sys.path[:] = [*self._added_paths, *search_path, str(self._folder)]
        importlib.invalidate_caches()
        try:
            yield
        finally:
            known = {*search_path, str(self._folder)}
            self._added_paths = [path for path in sys.path if path not in known]
            sys.path[:] = search_path
            sys.meta_path.remove(self)
            self._modules = {
                name: sys.modules.pop(name) for name in list(sys.modules) if self._owns(name)
            }
            sys.modules.update(hidden)

    def _owns(self, module_name: str) -> bool:
        return module_name.partition(".")[0] in self._own_names

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        """The `sys.meta_path` hook: load the folder's modules from their kept source."""
        if name not in self._sources:
            spec = self._on_disk(name, path)
            if spec and spec.origin and isinstance(spec.loader, SourceFileLoader):
                self._sources[name] = spec.origin, Path(spec.origin).read_bytes()
            elif spec and not spec.origin and spec.submodule_search_locations:
                # Keep a folder without __init__.py as a package with an empty one.
                folder = next(iter(spec.submodule_search_locations))
                self._sources[name] = str(Path(folder, "__init__.py")), b""
            else:
                return spec
        file, source = self._sources[name]
        return spec_from_file_location(name, file, loader=_Loader(name, file, source))

    def _on_disk(self, name: str, path: Sequence[str] | None) -> ModuleSpec | None:
        if self._owns(name):
            return PathFinder.find_spec(name, path or [str(self._folder), *sys.path])
        if path or self._as_imported or _is_library(name):
            return None
        # Helpers may also lie in a plain folder, or in one that the code put on the search path.
        spec = PathFinder.find_spec(name)
        places = [spec.origin] if spec and spec.origin else []
        places = places or list((spec and spec.submodule_search_locations) or [])
        if not places or not all(self._holds(place) for place in places):
            return None
        self._own_names.add(name)
        return spec

    def _holds(self, place: str) -> bool:
        inside = Path(place).absolute().is_relative_to(self._folder)
        return inside and not {"site-packages", "dist-packages"} & set(Path(place).parts)


class _Loader(SourceFileLoader):
    """Compiles the given source. `__pycache__` would miss a same-length edit within one second."""

    def __init__(self, name: str, file: str, source: bytes) -> None:
        super().__init__(name, file)
        self._source = source

    def get_code(self, fullname: str) -> CodeType:
        return compile(self._source, self.path, "exec", dont_inherit=True)


def _own_names(folder: Path) -> set[str]:
    importlib.invalidate_caches()
    found = pkgutil.iter_modules([str(folder)])
    return {module.name for module in found if not _is_library(module.name)}


def _is_library(name: str) -> bool:
    """Whether the module is Python's, Sunport's or a loaded library: those must not be hidden."""
    if name in sys.stdlib_module_names or name in ("sunport", "__main__"):
        return True
    return name in sys.modules and PathFinder.find_spec(name, _LIBRARIES) is not None


def _imported_from(folder: Path, module_name: str) -> bool:
    file = getattr(sys.modules.get(module_name), "__file__", None)
    place = folder.joinpath(*module_name.split("."))
    return file is not None and Path(file) in (place.with_suffix(".py"), place / "__init__.py")
