"""A study's result in words, tables and pictures, for the terminal, a notebook and the report alike."""

from functools import partial

from fepost.base.errors import InputError
from fepost.design.result import Design, StudyData, Wall
from fepost.inputs.units import format_time
from fepost.output.report.presentation import Picture, Presentation, ReportOnly, ReportSection
from fepost.output.report.tables import Table


def _mm(wall: Wall | None) -> str:
    return f"{wall.wall_mm:g} mm" if wall else "none in the range"


def _percent(share: float) -> str:
    return f"{100 * share:g} %"


def _probability(value: float | None) -> str | None:
    return None if value is None else f"{value:.3e}" if value else "0"


def _ranges(design: Design) -> str:
    return ", ".join(f"{thin:g} to {thick:g} mm" for thin, thick in design.admissible_mm) or "none"


def _verdict(result: StudyData) -> str:
    design = result.governing
    aim = f"the target of {design.target:.3g} after {format_time(design.life_s)}"
    start = f"Of {len(result.designs)} designs, {design.label} governs. " if len(result.designs) > 1 else ""
    if design.chosen:
        return f"{start}The thinnest wall that meets {aim} is {_mm(design.chosen)}."
    if design.best:
        return (
            f"{start}No wall in the range meets {aim}. The best is {_mm(design.best)}, with a failure "
            f"probability of {design.best.failure_probability:.3g}."
        )
    return f"{start}No wall in the range could be assessed."


def _facts(design: Design) -> Table:
    """One design, as pairs of name and value."""
    rows = [("Material", design.material)]
    rows += [(key.replace("_", " ").capitalize(), text) for key, text in design.load.items()]
    rows.append(("Admissible walls", _ranges(design)))
    if wall := design.shown:
        rows.append((f"Pf at {_mm(wall)}", f"{wall.failure_probability:.4g}"))
        if wall.peak_stress_mpa is not None:
            rows.append(("Peak tension", f"{wall.peak_stress_mpa:.4g} MPa"))
        if wall.mass_kg:
            rows.append(("Mass", f"{wall.mass_kg:.5g} kg"))
        elif wall.volume_mm3:
            rows.append(("Volume", f"{wall.volume_mm3 / 1e6:.4g} dm³ (a `density` gives the mass)"))
    if design.confidence:
        rows.append((f"Wall at {_percent(design.confidence)} confidence", _mm(design.with_confidence)))
    if design.small_bar_stress_mpa is not None:
        text = f"{_mm(design.small_bar)} for its allowable {design.small_bar_stress_mpa:.4g} MPa"
        if design.small_bar:
            text += f"; that wall has Pf = {design.small_bar.failure_probability:.3g}"
        rows.append(("Wall by the small bar", text))
    return Table([], rows)


def _size(wall: Wall | None) -> str:
    return f"{wall.wall_mm:g}" if wall else "none"


def _mass(wall: Wall | None) -> str | None:
    return f"{wall.mass_kg:.5g}" if wall and wall.mass_kg else None


def _design_table(result: StudyData) -> Table:
    """One row for each design."""
    designs, confidence = result.designs, _percent(result.study.confidence)
    return Table.of_columns(
        {
            "Design": [each.label for each in designs],
            "Wall (mm)": [
                f"none (best {_size(each.best)})" if each.best else _size(each.chosen) for each in designs
            ],
            "Pf": [_probability(each.shown.failure_probability) if each.shown else None for each in designs],
            "Mass (kg)": [_mass(each.shown) for each in designs],
            "Admissible": [_ranges(each) for each in designs],
            f"At {confidence} (mm)": [
                _size(each.with_confidence) if each.confidence else None for each in designs
            ],
            "Small bar (mm)": [
                _size(each.small_bar) if each.small_bar_stress_mpa else None for each in designs
            ],
        }
    )


def _wall_tables(design: Design) -> list[Table]:
    """One row for each thickness that was assessed, less the search's last small steps toward a wall."""
    if not design.table:
        return []
    found = {wall.wall_mm for wall in (design.shown, design.with_confidence, design.small_bar) if wall}
    found.update(*design.admissible_mm)
    found &= {row.wall_mm for row in design.table}
    rows = [
        row
        for row in design.table
        if row.wall_mm in found or all(abs(row.wall_mm / wall - 1) > 0.002 for wall in found)
    ]
    table = Table.of_columns(
        {
            "Wall (mm)": [_size(row) for row in rows],
            "Pf": [_probability(row.failure_probability) for row in rows],
            f"Pf at {_percent(design.confidence or 0)}": [
                _probability(row.failure_probability_upper) for row in rows
            ],
            "Peak tension (MPa)": [row.peak_stress_mpa for row in rows],
            "Mass (kg)": [_mass(row) for row in rows],
            "Meets target": ["yes" if row.failure_probability <= design.target else "no" for row in rows],
        }
    )
    return [table]


def _plot(result: StudyData) -> list[Picture]:
    from fepost.output.report.design_plot import plot_study

    return [
        Picture("Failure probability at the end of the life, against the wall thickness.", plot_study(result))
    ]


def _container_pictures(result: StudyData) -> list[Picture | str]:
    from fepost.output.report.risk_pictures import risk_pictures

    try:
        case = result.shown_case()
        return [
            f"{result.governing.label} with a wall of {case.wall_mm:g} mm.",
            *risk_pictures(case.assessment()),
        ]
    except InputError as error:
        return [Picture("The risk in 3-D.", None, str(error))]


def _in_detail(design: Design) -> list[Table]:
    return [_facts(design), *_wall_tables(design)]


def present_study(result: StudyData) -> Presentation:
    """A lone design in full. Of a sweep one row for each design, and the rest in the report only."""
    governing = result.governing
    if len(result.designs) == 1:
        overview = _facts(governing)
        details = [ReportSection("Failure probability by thickness", _wall_tables(governing))]
    else:
        overview = _design_table(result)
        details = [
            ReportSection(each.label, [ReportOnly(partial(_in_detail, each))]) for each in result.designs
        ]
    cases = f"{result.cases_computed} cases computed and {result.cases_reused} reused; kept in {result.cache}"
    return Presentation(
        title="Wall-thickness design",
        verdict=_verdict(result),
        passed=result.wall_mm is not None,
        sections=[
            ReportSection("Result", [overview, ReportOnly(partial(_plot, result))]),
            ReportSection("The container", [ReportOnly(partial(_container_pictures, result))]),
            *details,
        ],
        notes=[*result.notes, cases],
        warnings=result.warnings,
    )
