"""help() teaches each public call: it lists the parameters, and has an example that runs."""

import doctest
import importlib
import inspect
import pkgutil
import re
from inspect import isclass
from typing import get_type_hints

import pytest
from IPython.core.interactiveshell import InteractiveShell

from fjlib._util.api import public_modules

MODULES = [module for module in public_modules() if module.__name__ != "fjlib"]


def public_objects():
    for module in MODULES:
        for name in module.__all__:
            thing = getattr(module, name)
            if callable(thing):  # and not a colour
                yield f"{module.__name__}.{name}", thing
            for member in vars(thing) if isclass(thing) else ():
                method = getattr(thing, member)
                if member[0] != "_" and (inspect.isfunction(method) or inspect.ismethod(method)):
                    yield f"{module.__name__}.{name}.{member}", method


OBJECTS = dict(public_objects())
RESULTS = [get_type_hints(call).get("return") for call in OBJECTS.values() if not isclass(call)]


@pytest.mark.parametrize("name", OBJECTS)
def test_help_lists_the_parameters_and_has_an_example(name):
    thing = OBJECTS[name]
    text = inspect.getdoc(thing)
    if thing not in RESULTS or "Parameters\n---" in text:  # or else it is only returned
        entries = re.findall(r"^\**(\w+(?:, \w+)*)(?: : .*)?$", text, re.MULTILINE)
        listed = {parameter for entry in entries for parameter in entry.split(", ")}
        assert set(inspect.signature(thing).parameters) - {"self"} <= listed
    assert ">>>" in text


def test_the_class_of_a_result_is_public_too():
    ours = {result for result in RESULTS if getattr(result, "__module__", "").startswith("fjlib")}
    assert len(ours) > 10 and ours <= set(OBJECTS.values())


@pytest.mark.parametrize("module", MODULES, ids=lambda module: module.__name__)
def test_what_a_module_defines_is_either_private_or_declared(module):
    for name, thing in vars(module).items():
        if name[0] != "_" and getattr(thing, "__module__", None) == module.__name__:
            assert name in module.__all__


@pytest.fixture
def shell():
    """With a shell, what a notebook would display is printed as its plain text."""
    yield InteractiveShell.instance()
    InteractiveShell.clear_instance()


@pytest.mark.parametrize("top", MODULES, ids=lambda module: module.__name__)
def test_the_examples_run(top, shell):
    parts = pkgutil.walk_packages(getattr(top, "__path__", []), prefix=f"{top.__name__}.")
    modules = [top, *(importlib.import_module(part.name) for part in parts)]
    results = [doctest.testmod(m, optionflags=doctest.NORMALIZE_WHITESPACE) for m in modules]
    assert sum(result.attempted for result in results)
    assert not any(result.failed for result in results)


def test_the_readmes_example_runs(root):
    result = doctest.testfile(str(root / "README.md"), module_relative=False, encoding="utf-8")
    assert result.attempted
    assert not result.failed
