"""Write docs/api.md from the NumPy docstrings of the public API: python docs/make_api.py"""

import inspect
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path

import fepost

PAGE = Path(__file__).with_name("api.md")
_HEAD = """# Python API

These are the names in `fepost.__all__` and `fepost.calc.__all__`. They are kept from release to release; all
other modules may change. [The job](job.md#python) has a first example. `python docs/make_api.py` writes this
page from the docstrings."""
_PROSE_SECTIONS = ("Examples", "Notes")
_INTERNAL_METHODS = ("prefixed", "shown_case")  # they serve other modules of fepost, and are not promised


def exported() -> dict[str, object]:
    """Every public function and class, by its full name."""
    found = {
        f"{module.__name__}.{name}": getattr(module, name)
        for module in (fepost, fepost.calc)
        for name in sorted(module.__all__, key=lambda name: (name[0].isupper(), name))
    }
    return {name: each for name, each in found.items() if not inspect.ismodule(each)}


def methods(cls: type) -> dict[str, object]:
    """The public methods that fepost gives the objects of a class."""
    return {
        name: each
        for name, each in inspect.getmembers(cls, inspect.isfunction)
        if not name.startswith("_")
        and name not in _INTERNAL_METHODS
        and each.__module__.startswith("fepost.")
    }


def sections(docstring: str) -> dict[str, str]:
    """The text under each heading. That before the first has the heading ""."""
    parts = ["", *re.split(r"^(\w+)\n-{3,}\n", docstring, flags=re.MULTILINE)]
    return {heading: text.strip("\n") for heading, text in zip(parts[::2], parts[1::2], strict=True)}


def entries(section: str) -> Iterator[tuple[str, str, str]]:
    """The name, the type and the description of each entry of a section."""
    for head, body in re.findall(r"^(\S.*)((?:\n+ .*)*)", section, flags=re.MULTILINE):
        name, _, kind = head.partition(" : ")
        yield name, kind, " ".join(body.split())


def _signature(name: str, function: object) -> str:
    """Without the annotations, since the entries give the types in words."""
    parameters = [
        each.replace(annotation=each.empty)
        for each in inspect.signature(function).parameters.values()
        if each.name != "self"
    ]
    lines = textwrap.wrap(f"{name}{inspect.Signature(parameters)}", 100, subsequent_indent="    ")
    return textwrap.indent("\n".join(lines), "    ")


def _blocks(level: int, name: str, item: object) -> Iterator[str]:
    yield f"{'#' * level} `{name}`"
    if not inspect.isclass(item):
        yield _signature(name, item)
    for heading, text in sections(inspect.getdoc(item)).items():
        if heading:
            yield f"**{heading}**"
        if text.startswith(">>>"):
            yield f"```pycon\n{text}\n```"
        elif not heading or heading in _PROSE_SECTIONS:
            yield text
        else:
            yield "\n".join(
                f"- `{entry}`" + f" ({kind})" * bool(kind) + f": {description}" * bool(description)
                for entry, kind, description in entries(text)
            )
    if inspect.isclass(item):
        for method, function in methods(item).items():
            yield from _blocks(level + 1, f"{item.__name__}.{method}", function)


def page() -> str:
    """The whole page."""
    items = exported()
    rows = [
        f"| [`{name}`](#{name.replace('.', '').lower()}) | {inspect.getdoc(item).splitlines()[0]} |"
        for name, item in items.items()
    ]
    index = "\n".join(["| Name | Purpose |", "|---|---|", *rows])
    blocks = [block for name, item in items.items() for block in _blocks(2, name, item)]
    return "\n\n".join([_HEAD, index, *blocks]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
