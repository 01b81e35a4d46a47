"""Running something once another package has been imported, without importing it."""

import sys
from collections.abc import Callable, Sequence
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

_OWN_PACKAGE = __name__.split(".")[0]


def when_imported(package: str, action: Callable[[], None]) -> None:
    """Calls `action` now if `package` has been imported, and otherwise as soon as it is."""
    waiting = [finder for finder in sys.meta_path if isinstance(finder, _Watcher) and finder.package == package]
    if waiting:
        waiting[0].actions.append(action)
    elif package in sys.modules:
        action()
    else:
        sys.meta_path.insert(0, _Watcher(package, action))


class _Watcher(MetaPathFinder):
    """Runs `action` after an import. It also waits for this library's own modules, which `action` may need whole."""

    def __init__(self, package: str, action: Callable[[], None]) -> None:
        self.package, self.actions, self.unfinished = package, [action], 0

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name != self.package and not name.startswith(f"{_OWN_PACKAGE}."):
            return None
        others = (
            finder for finder in sys.meta_path if not isinstance(finder, _Watcher) and hasattr(finder, "find_spec")
        )
        spec = next(filter(None, (finder.find_spec(name, path, target) for finder in others)), None)
        if spec is not None and spec.loader is not None:
            spec.loader.exec_module = self._followed(spec.loader.exec_module)  # type: ignore[method-assign, assignment]
        return spec

    def _followed(self, execute: Callable[[ModuleType], None]) -> Callable[[ModuleType], None]:
        def followed(module: ModuleType) -> None:
            self.unfinished += 1
            try:
                execute(module)
            finally:
                self.unfinished -= 1
            if not self.unfinished and self.package in sys.modules and self in sys.meta_path:
                sys.meta_path.remove(self)
                for action in self.actions:
                    action()

        return followed
