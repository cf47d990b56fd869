"""The code in the manual and in the public docstrings runs, and prints what the pages show.

A page's blocks run in order, in one namespace and in a temporary folder that holds `examples/`.

| Block | What happens |
|---|---|
| `python` | It runs. |
| `yaml` that starts with `# NAME.yaml` | It is saved under that name. |
| `sh`, in the tutorial and the how-to pages | Its `sunport` commands run. `pip install` does not. |
| `text`, in the tutorial | Its lines must be among those that the block before it printed. |
"""

import doctest
import inspect
import os
import re
import shlex
import shutil
import sys
from pathlib import Path
from types import ModuleType
from unittest import mock

import matplotlib.pyplot as plt
import pytest
import torch
from helpers.manual import DOCUMENTED, PAGES, ROOT, blocks, docstring, public, read

from sunport.cli import main
from sunport.leaderboard import Leaderboard

pytestmark = pytest.mark.slow

EXTRAS = {"jax": "jax", "differentiable": "jax", "minari": "minari", "multi_agent": "pettingzoo"}
TUTORIAL = "docs/tutorial/"
WITH_COMMANDS = (TUTORIAL, "docs/how-to/")


@pytest.fixture
def names(in_tmp, monkeypatch):
    """A script's namespace. What the script changes around it is put back afterwards."""
    shutil.copytree(ROOT / "examples", "examples")
    script = ModuleType("script_of_the_manual")
    monkeypatch.setitem(sys.modules, script.__name__, script)
    make_board = Leaderboard.__init__

    def without_failures(board, *arguments, **options):
        """A board lists a broken policy instead of raising, which would hide a broken example."""
        make_board(board, *arguments, **options)
        assert not board.failures

    monkeypatch.setattr(Leaderboard, "__init__", without_failures)
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    with mock.patch.dict(os.environ, MINARI_DATASETS_PATH=str(in_tmp / "minari")):
        plt.switch_backend("agg")
        yield vars(script)
    plt.close("all")
    torch.set_num_threads(threads)


def need_extras(code):
    for word, module in EXTRAS.items():
        if word in code:
            pytest.importorskip(module)


def run_commands(lines):
    for line in lines.splitlines():
        program, *arguments = shlex.split(line, comments=True)
        assert program in ("sunport", "pip"), line
        assert program == "pip" or main(arguments) == 0, line


def words_by_line(text):
    return [line.split() for line in text.splitlines() if line.strip()]


@pytest.mark.parametrize("page", [page for page in PAGES if "```python" in read(page)])
def test_a_page_runs(page, names, capsys):
    found = blocks(read(page))
    need_extras("".join(content for language, content in found if language == "python"))
    for number, (language, content) in enumerate(found, 1):
        printed = words_by_line(capsys.readouterr().out)
        if language == "python":
            exec(compile(content, f"{page}, block {number}", "exec"), names)
        elif language == "yaml" and (named := re.match(r"# (\S+\.yaml)\n", content)):
            Path(named[1]).write_text(content, "utf-8")
        elif language == "sh" and page.startswith(WITH_COMMANDS):
            run_commands(content)
        elif language == "text" and page.startswith(TUTORIAL):
            assert [line for line in words_by_line(content) if line not in printed] == [], printed
    if page.startswith(WITH_COMMANDS):
        for picture in re.findall(r"\]\((\S+\.png)\)", read(page)):
            assert Path(picture).exists(), f"The page's code does not draw {picture}"


@pytest.mark.parametrize("name", DOCUMENTED)
def test_a_docstrings_example_runs(name, names):
    thing = public(name)
    members = vars(thing).items() if inspect.isclass(thing) else ()
    methods = [one for key, one in members if key[0] != "_" and inspect.isfunction(one)]
    for text in map(docstring, [thing, *methods]):
        need_extras(name + text.partition("Example")[2])
        for language, content in blocks(text):
            if language == "python":
                exec(compile(content, name, "exec"), names)
        # As in doctest, a `>>>` example has the names of the module that it stands in.
        around = vars(sys.modules[thing.__module__]).copy()
        session = doctest.DocTestParser().get_doctest(text, around, name, None, 0)
        assert not doctest.DocTestRunner(verbose=False).run(session).failed
