"""Drawing a scene with PyVista: in a window with its controls, or into a picture."""

import math
import os
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pyvista
from matplotlib.ticker import MaxNLocator

from fepost.base.errors import InputError
from fepost.inputs.units import format_time
from fepost.output.fields.metadata import RESULT_ARRAYS
from fepost.output.view.camera import choose_camera
from fepost.output.view.scene import VALUES, Plane, Scene

_COLOUR_MAP = "YlOrRd"  # ColorBrewer's; it darkens steadily, so it reads without colour too
_NEGLIGIBLE = "#e4e7ea"
_MARK = "#0072B2"
_CUT_FACE = "#a9b4bf"
_LIGHT: dict[str, Any] = {"ambient": 0.5, "diffuse": 0.5, "show_scalar_bar": False, "reset_camera": False}


class Viewer:
    """A scene in a plotter, at one time and with or without its cut."""

    def __init__(
        self, scene: Scene, time_index: int, cut: bool, *, off_screen: bool, close_up: bool = False
    ) -> None:
        self.scene, self.time_index, self.cut = scene, time_index, cut
        self.plane = scene.default_cut()
        self.camera = choose_camera(scene, self.plane, cut, close_up)
        self._font = 17 if off_screen else 12
        self.plotter: Any = pyvista.Plotter(
            off_screen=off_screen,
            window_size=[1200, 900],
            lighting="none",
            title=f"fepost: {scene.result.path.name}",
        )
        self.plotter.add_light(pyvista.Light(light_type="headlight"))
        self.plotter.set_background("white")
        self.plotter.add_axes(color="black", x_color="#D55E00", y_color="#009E73", z_color="#0072B2")
        self.draw()
        self._aim()

    def _colours(self) -> Any:
        low, high = self.scene.scale(self.time_index)
        if self.scene.logarithmic:
            step = math.ceil((high - low) / 8)
            labels = {float(power): f"1e{power}" for power in range(int(high), int(low) - 1, -step)}
            bands = 2 * int(high - low)
        else:
            ticks = MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(low, high)
            low, high, bands = float(ticks[0]), float(ticks[-1]), 2 * (len(ticks) - 1)
            labels = {float(tick): f"{tick:g}" for tick in ticks}
        table = pyvista.LookupTable(_COLOUR_MAP, n_values=bands, scalar_range=(low, high))
        if low == 0 and not self.scene.logarithmic:  # or rounding about zero would draw stripes
            table.values = np.vstack([pyvista.Color(_NEGLIGIBLE).int_rgba, table.values[1:]])
            table.scalar_range = low, high
        table.below_range_color = _NEGLIGIBLE
        table.annotations = labels
        return table

    def draw(self) -> None:
        """Replace whatever depends on the time or the cut."""
        scene, plotter, table = self.scene, self.plotter, self._colours()
        plotter.suppress_rendering = True
        skin = scene.skin(self.time_index)
        section = scene.section(self.time_index, self.plane) if self.cut else pyvista.PolyData()
        if self.cut:
            skin = self.plane.remainder(skin)
        coloured = {"scalars": VALUES, "cmap": table, **_LIGHT}
        plotter.remove_actor(["skin", "section", "rim", "pins", "dots", "spots-labels"])
        if skin.n_cells:
            plotter.add_mesh(skin, name="skin", smooth_shading=True, split_sharp_edges=True, **coloured)
        if section.n_cells:
            # Surface risk has no value inside the wall.
            paint = {"color": _CUT_FACE} if scene.array == "surface_risk_per_mm2" else coloured
            plotter.add_mesh(section, name="section", **{**_LIGHT, **paint, "ambient": 1, "diffuse": 0})
            rim = _merged(section, 1e-7 * scene.size).extract_feature_edges(
                feature_edges=False, manifold_edges=False, non_manifold_edges=False
            )
            if rim.n_cells:
                plotter.add_mesh(rim, name="rim", color="#333333", line_width=1.5, **_LIGHT)
        self._mark_hot_spots()
        self._label(table)
        plotter.suppress_rendering = False

    def _mark_hot_spots(self) -> None:
        """A dot on each, and its number on a pin, so that the number does not hide the spot."""
        spots, camera, plotter = (
            self.scene.hot_spots(self.plane if self.cut else None),
            self.camera,
            self.plotter,
        )
        if not spots:
            return
        points = np.array(list(spots.values()))
        under_title = (points - camera.focus) @ camera.up > 0.55 * camera.half_height
        rise = np.where(under_title, -0.1, 0.13)[:, None] * camera.up
        heads = points + camera.half_height * (0.12 * camera.right + rise + 0.4 * camera.towards)
        pins = pyvista.line_segments_from_points(np.hstack([points, heads]).reshape(-1, 3))
        marker = {"color": _MARK, "lighting": False, "reset_camera": False}
        plotter.add_mesh(pins, name="pins", line_width=2.5, **marker)
        plotter.add_points(points, name="dots", point_size=11, render_points_as_spheres=True, **marker)
        plotter.add_point_labels(
            heads,
            [f" {number} " for number in spots],
            name="spots",
            font_size=int(1.5 * self._font),
            text_color="white",
            shape_color=_MARK,
            show_points=False,
            always_visible=True,
            reset_camera=False,
        )

    def _label(self, table: Any) -> None:
        result, plotter = self.scene.result, self.plotter
        extent = " × ".join(f"{each:.4g}" for each in np.ptp(self.scene.bounds, axis=1))
        copies = f", one of {result.metadata.copies} copies" if result.metadata.copies > 1 else ""
        lines = [
            f"{RESULT_ARRAYS[self.scene.array]} after {format_time(result.times_s[self.time_index])}",
            f"Failure probability of the whole part: {result.failure_probability[self.time_index]:.3g}",
        ]
        plotter.add_text(
            "\n".join(lines),
            position=(0.02, 0.885),
            font_size=self._font,
            color="black",
            name="title",
            viewport=True,
        )
        unit = result.metadata.length_unit.replace("\N{GREEK SMALL LETTER MU}", "\N{MICRO SIGN}")
        plotter.add_text(
            f"Whole part: {extent} {unit}{copies}",
            position="lower_right",
            font_size=self._font - 3,
            color="#444444",
            name="size",
        )
        for name in ("title", "size"):
            plotter.actors[name].GetTextProperty().SetBackgroundColor(1, 1, 1)
            plotter.actors[name].GetTextProperty().SetBackgroundOpacity(0.85)
        if plotter.scalar_bars:
            plotter.remove_scalar_bar(render=False)
        mapper = pyvista.DataSetMapper()
        mapper.lookup_table = table
        bar = plotter.add_scalar_bar(
            mapper=mapper,
            vertical=True,
            n_labels=0,
            position_x=0.92,
            position_y=0.16,
            width=0.1,
            height=0.66,
            color="black",
        )
        bar.GetAnnotationTextProperty().SetBackgroundColor(1, 1, 1)
        bar.GetAnnotationTextProperty().SetBackgroundOpacity(0.85)
        bar.SetLookupTable(table)
        bar.DrawBackgroundOn()
        bar.GetBackgroundProperty().SetColor(1, 1, 1)
        bar.SetDrawAnnotations(True)
        bar.SetAnnotationTextScaling(False)
        bar.GetAnnotationTextProperty().SetFontSize(int(1.7 * self._font))
        bar.GetAnnotationTextProperty().SetColor(0, 0, 0)

    def _aim(self) -> None:
        camera, plotter = self.camera, self.plotter
        plotter.enable_parallel_projection()
        plotter.camera_position = [
            camera.focus + 2 * self.scene.size * camera.towards,
            camera.focus,
            camera.up,
        ]
        plotter.camera.parallel_scale = camera.half_height
        plotter.camera.SetWindowCenter(0.1, 0.07)
        plotter.reset_camera_clipping_range()

    def add_controls(self) -> None:
        """A slider over the service times, a handle on the cut, and keys for both."""
        plotter, times = self.plotter, self.scene.result.times_s
        self._handle = plotter.add_plane_widget(
            self._move_cut,
            normal=self.plane.normal,
            origin=self.plane.origin,
            bounds=self.scene.bounds.ravel(),
            factor=1.1,
            color="#555555",
            outline_translation=False,
            test_callback=False,
        )
        self._handle.SetEnabled(self.cut)
        plotter.add_key_event("x", self._toggle_cut)
        keys = "x: cut on or off     q: close"
        if len(times) > 1:
            self._slider = plotter.add_slider_widget(
                lambda value: self._show_time(round(value)),
                (0, len(times) - 1),
                value=self.time_index,
                pointa=(0.25, 0.08),
                pointb=(0.75, 0.08),
                color=_MARK,
                title_height=0.022,
                slider_width=0.03,
                tube_width=0.006,
            ).GetRepresentation()
            self._slider.ShowSliderLabelOff()
            self._show_time(self.time_index)
            plotter.add_key_event("Left", lambda: self._show_time(max(self.time_index - 1, 0)))
            plotter.add_key_event("Right", lambda: self._show_time(min(self.time_index + 1, len(times) - 1)))
            keys = "left, right: time     " + keys
        plotter.add_text(keys, position="upper_right", font_size=9, color="#444444")

    def _show_time(self, time_index: int) -> None:
        if hasattr(self, "_slider"):  # the widget calls once while it is being made
            self._slider.SetValue(time_index)
            self._slider.SetTitleText(f"Service time: {format_time(self.scene.result.times_s[time_index])}")
        if time_index != self.time_index:
            self.time_index = time_index
            self._redraw()

    def _move_cut(self, normal: Any, origin: Any) -> None:
        self.plane = Plane(np.array(origin), np.array(normal))
        self._redraw()

    def _toggle_cut(self) -> None:
        self.cut = not self.cut
        self._handle.SetEnabled(self.cut)
        self._redraw()

    def _redraw(self) -> None:
        self.draw()
        self.plotter.reset_camera_clipping_range()
        self.plotter.render()


def save_picture(scene: Scene, time_index: int, cut: bool, close_up: bool, path: Path) -> None:
    """Draw off screen. Where there is no OpenGL this may end the process: call it through `pictures`."""
    plotter = Viewer(scene, time_index, cut, off_screen=True, close_up=close_up).plotter
    plotter.enable_anti_aliasing("msaa", multi_samples=4)
    plotter.screenshot(path)
    plotter.close()


def open_window(scene: Scene, time_index: int, cut: bool) -> None:
    """Show the scene until the user closes it."""
    no_screen = InputError("There is no screen to open a window on. Use --screenshot FILE.png.")
    if sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        raise no_screen
    with pyvista.vtk_verbosity("off"):
        viewer = Viewer(scene, time_index, cut, off_screen=False)
    if any(kind in viewer.plotter.render_window.GetClassName() for kind in ("EGL", "OSOpenGL")):
        raise no_screen
    viewer.add_controls()
    viewer.plotter.show()


def _merged(surface: Any, tolerance: float) -> Any:
    """With coincident points joined. PyVista's `clean` takes minutes on a flat section."""
    from vtkmodules.vtkFiltersCore import vtkStaticCleanPolyData

    cleaner = vtkStaticCleanPolyData()
    cleaner.SetInputData(surface)
    cleaner.ToleranceIsAbsoluteOn()
    cleaner.SetAbsoluteTolerance(tolerance)
    cleaner.Update()
    return pyvista.wrap(cleaner.GetOutput())
