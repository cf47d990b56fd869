"""What MkDocs needs to build the manual from pages that also read well in the repository."""

import argparse
import os
import re
from pathlib import Path

import griffe
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File

DOCS = Path(__file__).resolve().parent
ROOT = DOCS.parent
UPWARD_LINK = re.compile(r"(?<=\]\()\.\./[^)#]+")
PROMPTED = re.compile(r"^(Example:\n)(    >>> .*(?:\n    .*)*)", re.M)
LANGUAGES = {".py": "python", ".yaml": "yaml", ".cff": "yaml"}
CSV_LINES = 20


def on_config(config):
    """Put every report in the menu, so that a new one needs no entry."""
    (results,) = (section["Results"] for section in config.nav if "Results" in section)
    reports = sorted(DOCS.glob("results/*.md"), key=lambda page: page.stem)
    results[-1]["Reports"] = [{page.stem: f"results/{page.name}"} for page in reports]


def on_files(files, config):
    """Give each file and folder outside docs/ that a page links to a page of its own."""
    linked = {
        target
        for page in DOCS.rglob("*.md")
        for link in UPWARD_LINK.findall(page.read_text("utf-8"))
        if (target := _outside(page, link))
    }
    for path in sorted(linked.union(*map(_inside, linked))):
        text = _listing(path) if path.is_dir() else _shown(path)
        head = f"---\nsearch: {{exclude: true}}\n---\n# `{path.relative_to(ROOT).as_posix()}`\n\n"
        files.append(File.generated(config, _uri(path), content=head + text))
        if path.is_file():
            copy = _uri(path).removesuffix(".md")
            files.append(File.generated(config, copy, content=path.read_bytes()))


def on_page_markdown(markdown, page, config, files):
    """Point links that leave docs/ at those pages, and fill in the commands' help."""
    source = DOCS / page.file.src_uri

    def moved(link):
        target = _outside(source, link[0])
        return _link(DOCS / _uri(target), source.parent) if target else link[0]

    if page.file.generated_by:
        return markdown
    if "<!-- commands -->" in markdown:
        from sunport.cli.dispatch import _parser

        markdown = markdown.replace("<!-- commands -->", "\n".join(_commands(_parser())))
    return UPWARD_LINK.sub(moved, markdown)


def _outside(page, link):
    target = (page.parent / link).resolve()
    if target.is_relative_to(DOCS):
        return None
    if not (target.exists() and target.is_relative_to(ROOT)):
        raise PluginError(f"{page.name} links to {link}, which is not in the repository.")
    return target


def _inside(folder):
    found = (path for path in folder.rglob("*") if path.suffix in {*LANGUAGES, ".csv"})
    return sorted(found)


def _uri(path):
    return f"files/{path.relative_to(ROOT).as_posix()}.md"


def _link(target, folder):
    return Path(os.path.relpath(target, folder)).as_posix()


def _listing(folder):
    return "\n".join(
        f"- [`{_link(path, folder)}`]({_link(path, folder.parent)}.md)" for path in _inside(folder)
    )


def _shown(file):
    lines = file.read_text("utf-8").splitlines()
    if file.suffix == ".csv" and len(lines) > CSV_LINES:
        lines = [*lines[:CSV_LINES], "..."]
    fence = "````" + LANGUAGES.get(file.suffix, "text")
    return "\n".join([f'<a href="{file.name}" download>Download</a>\n', fence, *lines, "````"])


def _commands(parser):
    groups = [one for one in parser._actions if isinstance(one, argparse._SubParsersAction)]
    if not groups:
        parser.formatter_class = lambda prog: argparse.HelpFormatter(prog, width=90)
        yield f"## {parser.prog}\n\n```text\n{parser.format_help()}```\n"
    for group in groups:
        for command in group.choices.values():
            yield from _commands(command)


class Docstrings(griffe.Extension):
    """Make what is written for `help()` read as well on a page of the reference."""

    def on_instance(self, *, obj, **kwargs):
        """Fence the examples that start with `>>>`, and link the pages that are named."""
        if obj.docstring:
            text = PROMPTED.sub(r"\1    ```pycon\n\2\n    ```", obj.docstring.value)
            obj.docstring.value = re.sub(r"\bdocs/([\w-]+\.md)", r"[\g<0>](../\1)", text)

    def on_class(self, *, cls, **kwargs):
        """Show the arguments that a user gives to a class, and none for one that Sunport makes."""
        if not (cls.docstring and "Args:" in cls.docstring.value):
            if cls.docstring and "Attributes:" in cls.docstring.value:
                cls.members.pop("__init__", None)
        elif any(base.name == "Settings" for base in cls.mro()):
            cls.set_member("__init__", griffe.Function("__init__", parameters=_keys(cls)))
        elif made := cls.members.get("__init__"):
            made.parameters = griffe.Parameters(*(p for p in made.parameters if p.name[0] != "_"))


def _keys(cls):
    """The fields of a pydantic model, which griffe cannot tell from its source."""
    return griffe.Parameters(
        *(
            griffe.Parameter(
                name,
                annotation=cls.all_members[name].annotation,
                kind=griffe.ParameterKind.keyword_only,
                default=repr(field.get_default(call_default_factory=True)),
            )
            for name, field in griffe.dynamic_import(cls.path).model_fields.items()
        )
    )
