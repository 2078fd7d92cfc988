"""The reference shows just the public names, each says what it does, and its examples hold."""

import doctest
import importlib
import inspect
import re

import pytest
import torch

import laminar_torch as lt
from tests.conftest import ROOT

PACKAGES = ["", "training", "experiments"]
PACKAGES += [n for n in lt.__all__ if inspect.ismodule(getattr(lt, n)) and n != "checkpoint"]


def shown():
    """Each object of the reference, by its whole name."""
    found = {}
    for page in ROOT.glob("docs/reference/*.rst"):
        entries = re.findall(
            r"^\.\. (\S+):: ([\w.]+)(?:\n +:members: (.*))?", page.read_text(), re.M
        )
        for kind, name, members in entries:
            if kind == "currentmodule":
                module = importlib.import_module(name)
                continue
            for path in [name, *(f"{name}.{each}" for each in members.split(", ") if each)]:
                value = module
                for part in path.split("."):
                    value = getattr(value, part)
                found[f"{module.__name__}.{path}"] = None if kind == "py:data" else value
    return found


SHOWN = shown()
DOCUMENTED = {name: value for name, value in SHOWN.items() if value is not None}


@pytest.mark.parametrize("package", PACKAGES)
def test_every_exported_name_is_shown(package):
    module = importlib.import_module(f"laminar_torch.{package}".rstrip("."))
    exported = [getattr(module, name) for name in module.__all__]
    for name, value in zip(module.__all__, exported, strict=True):
        is_shown = f"{module.__name__}.{name}" in SHOWN or value in DOCUMENTED.values()
        assert is_shown or inspect.ismodule(value), name


def test_each_has_a_docstring_of_its_own():
    for name, value in DOCUMENTED.items():
        text = vars(value).get("__doc__") if inspect.isclass(value) else inspect.getdoc(value)
        assert text and not text.startswith(name.rpartition(".")[2] + "("), name


def test_a_docstring_describes_only_arguments_that_exist():
    for name, value in DOCUMENTED.items():
        section = re.search(r"^Args:\n((?: +.*\n?)+)", inspect.getdoc(value), re.M)
        for entry in re.findall(r"^ {4}(\w[\w, ]*):", section[1], re.M) if section else ():
            assert set(entry.split(", ")) <= inspect.signature(value).parameters.keys(), name


@pytest.mark.parametrize(
    "name", [n for n, each in DOCUMENTED.items() if ">>>" in (each.__doc__ or "")]
)
def test_an_example_gives_what_it_says(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"lt": lt, "torch": torch}
    example = doctest.DocTestParser().get_doctest(DOCUMENTED[name].__doc__, names, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed
