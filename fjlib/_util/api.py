"""Which modules are public: those that have an `__all__`."""

import importlib
import pkgutil
from types import ModuleType

import fjlib


def public_modules() -> list[ModuleType]:
    """The package itself, and then its public modules, by name."""
    found = pkgutil.iter_modules(fjlib.__path__, prefix="fjlib.")
    modules = [fjlib, *(importlib.import_module(module.name) for module in found)]
    return [module for module in modules if hasattr(module, "__all__")]
