"""A fit's files: the material and the report."""

import re
from pathlib import Path

from fepost.base.atomic import check_output, write_text
from fepost.base.errors import InputError
from fepost.estimation.material_file import material_keys
from fepost.estimation.result import FitResult
from fepost.fracture.material import Material
from fepost.inputs.schema import parse
from fepost.output.report.fit import present_fit
from fepost.output.report.page import write_report

_LIST_OF_NUMBERS = re.compile(r"\[\n((?: +[-+.\de]+,\n)+) *\]")  # as tomli_w writes it, one to a line


def write_material(fit: FitResult, path: Path) -> None:
    """Write the material file, but only one that fepost can read back."""
    import tomli_w

    check_output(path, fit.input_files)
    if path.suffix.lower() != ".toml":
        raise InputError(f"The output {path} is a material file. Give it the ending .toml.")
    keys = material_keys(fit.estimate)
    parse(Material, keys)
    write_text(
        path, _LIST_OF_NUMBERS.sub(lambda hit: f"[{' '.join(hit[1].split())[:-1]}]", tomli_w.dumps(keys))
    )


def write_fit_report(fit: FitResult, path: Path) -> None:
    """Write the HTML report."""
    settings = fit.estimate.options.model_dump(mode="json")
    write_report(present_fit(fit), path, inputs=fit.input_files, settings=settings)
