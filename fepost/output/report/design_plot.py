"""Failure probability and mass against the wall thickness."""

import math
from itertools import cycle

import numpy as np
from matplotlib.figure import Figure

from fepost.design.result import StudyData
from fepost.output.report.style import COLOURS, new_figure, plain

_DECADES_BELOW_TARGET = 5
_MARKERS = "osD^v<>p"


def plot_study(result: StudyData) -> Figure:
    """Designs that differ only in their target share a curve."""
    designs = [each for each in result.designs if each.table]
    figure, risk_axes = new_figure(7.0, 6.0 + 0.1 * len(designs))
    panels = figure.add_gridspec(2, 1, height_ratios=(3, 1))
    risk_axes.set_subplotspec(panels[0])
    mass_axes = figure.add_subplot(panels[1], sharex=risk_axes)
    mass_axes.grid(color="0.88", linewidth=0.7)
    mass_axes.spines[["top", "right"]].set_visible(False)
    has_mass = all(any(row.mass_kg for row in each.table) for each in designs)
    targets = sorted({each.target for each in designs})
    floor = 10.0 ** (math.floor(math.log10(targets[0])) - _DECADES_BELOW_TARGET)
    curves: dict[tuple[object, ...], list[int]] = {}
    for number, each in enumerate(designs):
        curves.setdefault((each.material, each.life_s, *each.load.items()), []).append(number)

    for numbers, colour, marker in zip(curves.values(), cycle(COLOURS), cycle(_MARKERS)):
        same = [designs[number] for number in numbers]
        rows = [row for _, row in sorted({row.wall_mm: row for each in same for row in each.table}.items())]
        walls = [row.wall_mm for row in rows]
        # A probability of zero leaves the picture downward.
        values = np.array([(row.failure_probability, row.failure_probability_upper) for row in rows], float)
        values = np.maximum(values, floor * 1e-30)
        label = (
            same[0].label.rpartition(", target ")[0] or same[0].material
            if len(targets) > 1
            else same[0].label
        )
        risk_axes.plot(walls, values[:, 0], color=colour, marker=marker, markersize=3.5, label=plain(label))
        risk_axes.plot(walls, values[:, 1], color=colour, linestyle=":")
        sizes = np.array([row.mass_kg if has_mass else row.volume_mm3 for row in rows], float)
        mass_axes.plot(walls, sizes if has_mass else sizes / 1e6, color=colour)
        for each in same:
            for wall, shape in ((each.chosen, "o"), (each.small_bar, "X")):
                if wall:
                    level = max(wall.failure_probability, floor)
                    risk_axes.plot(wall.wall_mm, level, shape, ms=9, mfc="white", mec=colour, clip_on=False)

    for target in targets:
        risk_axes.axhline(target, color="0.25", linestyle="--", linewidth=1)
        place = {"xycoords": ("axes fraction", "data"), "textcoords": "offset points", "ha": "right"}
        risk_axes.annotate(f"target {target:.3g}", (1, target), (-2, 3), **place)  # type: ignore[arg-type]
    if confidence := next((each.confidence for each in designs if each.confidence), None):
        risk_axes.plot([], [], ":", color="0.25", label=f"upper bound at {100 * confidence:g} % confidence")
    for key, shape, label in (("chosen", "o", "thinnest wall"), ("small_bar", "X", "wall by the small bar")):
        if any(getattr(each, key) for each in designs):
            risk_axes.plot([], [], shape, ms=9, mfc="white", mec="0.25", label=label)
    risk_axes.set(yscale="log", ylim=(floor, 2), ylabel="Failure probability")
    risk_axes.tick_params(labelbottom=False)
    mass_axes.set(xlabel="Wall thickness (mm)", ylabel="Mass (kg)" if has_mass else "Volume (dm³)")
    mass_axes.set_ylim(bottom=0)
    figure.legend(loc="outside lower center", ncols=2, frameon=False, fontsize="small")
    return figure
