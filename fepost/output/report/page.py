"""A presentation as one self-contained HTML page, and its short form for a notebook. All text is escaped."""

import base64
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from fepost.base.atomic import check_output, write_text
from fepost.base.errors import InputError
from fepost.base.version import __version__
from fepost.output.report.presentation import Picture, Presentation, ReportOnly, ReportSection
from fepost.output.report.tables import Table, format_cell


def check_report_output(path: Path, inputs: Iterable[Path]) -> None:
    """Refuse, before any work, a report that is no HTML file or would replace an input."""
    check_output(path, inputs)
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"The report {path} is an HTML page. Give it the ending .html.")


def _address(picture: Picture) -> str:
    if isinstance(picture.image, bytes):
        return "data:image/png;base64," + base64.b64encode(picture.image).decode()
    from fepost.output.report.style import figure_bytes

    assert picture.image is not None
    return "data:image/svg+xml;base64," + base64.b64encode(figure_bytes(picture.image, "svg")).decode()


def _settable(value: Any) -> Any:
    """A value that TOML can hold: unset keys are left out."""
    if isinstance(value, Mapping):
        return {str(key): _settable(each) for key, each in value.items() if each is not None}
    if hasattr(value, "tolist"):
        return _settable(value.tolist())
    if isinstance(value, list | tuple):
        return [_settable(each) for each in value]
    return value if isinstance(value, bool | int | float) else str(value)


def _render(template: str, **values: Any) -> str:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["cell"] = format_cell
    environment.filters["address"] = _address
    environment.tests["table"] = lambda item: isinstance(item, Table)
    return environment.get_template(template).render(values).encode(errors="replace").decode()


def _in_full(section: ReportSection) -> list[Table | Picture | str]:
    items: list[Table | Picture | str] = []
    for item in section.items:
        items += item.make() if isinstance(item, ReportOnly) else [item]
    return items


def write_report(
    presentation: Presentation,
    path: Path,
    *,
    inputs: Mapping[Path, str],
    settings: Mapping[str, Any],
) -> None:
    """Write a report: the verdict, the sections in full, notes, warnings, and what is needed to repeat it.

    Parameters
    ----------
    presentation : Presentation
        What to show.
    path : Path
        Ends in .html.
    inputs : mapping of Path to str
        Each file with the SHA-256 that it had when it was read.
    settings : mapping
        May be nested, and shows as TOML.

    Raises
    ------
    InputError
        If `path` is no HTML file, is an input, or cannot be written. No picture is made before this is checked.
    """
    import tomli_w

    check_report_output(path, inputs)
    sections = [*presentation.sections, ReportSection("Notes", presentation.notes)]
    text = _render(
        "page.html",
        title=presentation.title,
        verdict=presentation.verdict,
        conclusions=presentation.conclusions,
        passed=None if presentation.passed is None else bool(presentation.passed),
        sections=[(section.title, items) for section in sections if (items := _in_full(section))],
        warnings=presentation.warnings,
        version=__version__,
        checksums=[(str(file), known or "not read") for file, known in inputs.items()],
        settings=tomli_w.dumps(_settable(settings)),
    )
    write_text(path, text)


def render_notebook(presentation: Presentation) -> str:
    """What a result's `_repr_html_` returns: verdict, summary, notes and warnings, in the notebook's style."""
    return _render(
        "notebook.html",
        verdict=presentation.verdict,
        conclusions=presentation.conclusions,
        items=presentation.summary,
        notes=presentation.notes,
        warnings=presentation.warnings,
    )
