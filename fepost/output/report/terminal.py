"""A presentation as text for the terminal."""

from fepost.output.report.presentation import Presentation
from fepost.output.report.tables import Table, aligned, printable


def render_text(presentation: Presentation) -> str:
    """The summary, the notes and then the verdict. Warnings are left to the caller, for standard error."""
    blocks = [aligned(item) if isinstance(item, Table) else printable(item) for item in presentation.summary]
    blocks.append(aligned(Table([], [("Note", note) for note in presentation.notes])))
    blocks.append("\n".join(map(printable, (presentation.verdict, *presentation.conclusions))))
    return "\n\n".join(filter(None, blocks))
