"""The manual's pages and the public docstrings, for the tests that read or run them."""

import importlib
import inspect
import re
import textwrap

import pytest
from helpers.paths import ROOT
from project.test_architecture import PUBLIC

PAGES = ["README.md", *sorted(p.relative_to(ROOT).as_posix() for p in ROOT.glob("docs/**/*.md"))]
NAMES = [f"{module}.{name}" for module, names in PUBLIC.items() for name in names.split()]
DOCUMENTED = [name for name in NAMES if name != "sunport.__version__"]


def read(page):
    return (ROOT / page).read_text("utf-8")


def public(path):
    module, name = path.rsplit(".", 1)
    if module.endswith("multi_agent"):
        pytest.importorskip("pettingzoo")
    return getattr(importlib.import_module(module), name)


def docstring(thing):
    """Its own, and not one that it inherits."""
    return inspect.cleandoc(thing.__doc__ or "")


def blocks(text):
    """The language and the content of each fenced block, in order."""
    found = re.findall(r"^( *)```(\w*)\n(.*?)^\1```", text, re.S | re.M)
    return [(language, textwrap.dedent(content)) for _, language, content in found]
