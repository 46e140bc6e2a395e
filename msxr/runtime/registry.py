"""Steps, readers and audits by name: msxr's own, a script's, and those of installed plug-ins.

A part registers itself when its module is imported. Only two kinds of module are imported for
that: msxr's own, and those that installed packages list under the entry point `msxr.plugins`.
A name in a recipe or model is only ever looked up.
"""

import pkgutil
import warnings
from collections.abc import Iterator, Mapping
from functools import cache
from importlib import import_module
from importlib.metadata import entry_points
from threading import RLock
from typing import Generic, TypeVar

from msxr.errors import MsxrWarning, UsageError

ENTRY_POINT = "msxr.plugins"
Part = TypeVar("Part")

_loading = RLock()
_distributions: dict[str, str] = {}


class Registry(Mapping[str, Part], Generic[Part]):
    """The parts of one `kind`. Every module of the packages `homes` is searched for ours."""

    def __init__(self, kind: str, *homes: str) -> None:
        self.kind, self._homes = kind, homes
        self._parts: dict[str, Part] = {}
        self._modules: dict[str, str] = {}
        self._searched = False

    def add(self, name: str, part: Part, module: str) -> None:
        """Register a part that `module` defines. That module may replace it, as a notebook does."""
        if not _is_ours(module):
            _import_all(self._homes)
        owner = self._modules.get(name, module)
        if owner != module:
            raise UsageError(
                f"{module} adds a {self.kind} called '{name}', and {owner} has one already. "
                "Give it another name."
            )
        self._parts[name], self._modules[name] = part, module

    def plugin_of(self, name: str) -> str | None:
        """The package or script that added a part; None for msxr's own."""
        self._search()
        module = self._modules[name]
        package = module.partition(".")[0]
        return None if _is_ours(module) else _distributions.get(package, package)

    def __getitem__(self, name: str) -> Part:
        self._search()
        return self._parts[name]

    def __iter__(self) -> Iterator[str]:
        self._search()
        return iter(sorted(self._parts))

    def __len__(self) -> int:
        self._search()
        return len(self._parts)

    def _search(self) -> None:
        if self._searched:
            return
        with _loading:
            _import_all(self._homes)
            for plugin in _waiting_plugins():
                _load(*plugin)
            self._searched = True


def _is_ours(module: str) -> bool:
    return module.partition(".")[0] == "msxr"


@cache
def _import_all(packages: tuple[str, ...]) -> None:
    for package in packages:
        for module in pkgutil.iter_modules(import_module(package).__path__):
            import_module(f"{package}.{module.name}")


@cache
def _waiting_plugins() -> Iterator[tuple[str, str]]:
    """One iterator for all registries, so each plug-in loads once, even if it looks a part up."""
    points = entry_points(group=ENTRY_POINT)
    return iter([(point.module, point.dist.name if point.dist else point.name) for point in points])


def _load(module: str, distribution: str) -> None:
    _distributions[module.partition(".")[0]] = distribution
    try:
        import_module(module)
    except Exception as error:  # Whatever a plug-in raises, work that does not need it goes on.
        warnings.warn(
            f"The plug-in {distribution} failed to load ({type(error).__name__}: {error}), so its "
            "steps, readers and audits are missing. Upgrade or uninstall it.",
            MsxrWarning,
            stacklevel=2,
        )
