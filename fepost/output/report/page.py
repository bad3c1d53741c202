"""One self-contained HTML page for any result, and its short form for a notebook. All text is escaped."""

import base64
import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fepost.base.atomic import check_output, write_text
from fepost.base.errors import InputError
from fepost.base.version import __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass
class Table:
    """Rows under column heads, or with no heads, pairs of name and value.

    Floats show four digits and None a dash; anything else shows as its text.
    """

    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]
    caption: str = ""


@dataclass
class Picture:
    """A Matplotlib figure or the bytes of a PNG. Without one, the page says what it lacks, and why."""

    caption: str
    image: "Figure | bytes | None"
    why_missing: str = ""

    @property
    def address(self) -> str:
        if isinstance(self.image, bytes):
            return "data:image/png;base64," + base64.b64encode(self.image).decode()
        from fepost.output.report.style import figure_bytes

        assert self.image is not None
        return "data:image/svg+xml;base64," + base64.b64encode(figure_bytes(self.image, "svg")).decode()


@dataclass
class ReportSection:
    """A heading over tables, pictures and paragraphs, in their order. A section of nothing is left out."""

    title: str
    items: Sequence[Table | Picture | str]


def check_report_output(path: Path, inputs: Iterable[Path]) -> None:
    """Refuse, before any work, a report that is no HTML file or would replace an input."""
    check_output(path, inputs)
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"The report {path} is an HTML page. Give it the ending .html.")


def _cell(value: Any) -> str:
    return "–" if value is None else f"{value:.4g}" if isinstance(value, float) else str(value)


def _checksum(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        return f"not read: {error.strerror}"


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
    environment.filters["cell"] = _cell
    environment.tests["table"] = lambda item: isinstance(item, Table)
    return environment.get_template(template).render(values).encode(errors="replace").decode()


def write_page(
    path: Path,
    *,
    title: str,
    verdict: str,
    passed: bool | None = None,
    sections: Sequence[ReportSection],
    warnings: Sequence[str],
    inputs: Iterable[Path],
    settings: Mapping[str, Any],
) -> None:
    """Write a report: the verdict, the sections, the warnings, and what is needed to repeat it.

    `passed` marks the verdict as good or bad; None leaves it neutral. `settings` may be nested, and shows as
    TOML. Each of `inputs` is listed with its SHA-256.
    """
    import tomli_w

    files = list(dict.fromkeys(inputs))
    check_report_output(path, files)
    text = _render(
        "page.html",
        title=title,
        verdict=verdict,
        passed=None if passed is None else bool(passed),
        sections=[section for section in sections if section.items],
        warnings=warnings,
        version=__version__,
        checksums=[(str(file), _checksum(file)) for file in files],
        settings=tomli_w.dumps(_settable(settings)),
    )
    write_text(path, text)


def notebook_html(verdict: str, tables: Sequence[Table], warnings: Sequence[str] = ()) -> str:
    """What a result's `_repr_html_` returns. It takes the notebook's own style."""
    return _render("notebook.html", verdict=verdict, tables=tables, warnings=warnings)
