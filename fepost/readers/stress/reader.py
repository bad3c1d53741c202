"""The chosen stress, step by step: checked, and in MPa, in the working frame, with tension positive."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from fepost.base.arrays import Bools, Floats, Ints
from fepost.base.errors import InputError
from fepost.base.warning import CodedWarning
from fepost.mesh.model import Arrays
from fepost.readers.geometry import Geometry
from fepost.readers.raw import LARGEST, NODE
from fepost.readers.solver_output import SolverOutput
from fepost.readers.stress.candidates import Candidate
from fepost.readers.stress.components import Labels, asymmetry, missing, order_text, slots, tensors
from fepost.readers.stress.selection import candidate_values

Poisson = Callable[[str, int], float | None]

_ASYMMETRY = 0.01
_NOTICEABLE = 0.01  # of the peak stress


class StressReader:
    """Gives (row, point, 6). Nodal values belong to `rows`; others have a row for each cell."""

    def __init__(
        self,
        output: SolverOutput,
        candidate: Candidate,
        labels: Labels,
        geometry: Geometry,
        *,
        factor: float,
        skipped: Bools,
        poisson: Poisson | None,
        named: bool,
    ) -> None:
        self.output, self.candidate, self.labels, self.geometry = output, candidate, labels, geometry
        self.factor, self.skipped, self.named = factor, skipped, named
        self.mesh, self.nodal = output.mesh, candidate.location == NODE
        if lacking := missing(labels, geometry):
            raise InputError(
                f"the stress {candidate}, read as {order_text(labels)}, is missing the component "
                f"{', '.join(lacking)}, which this {geometry.kind} model needs. Export the whole tensor, or "
                "correct component_order."
            )
        self.columns = slots(labels, geometry)
        self.rows = output.assembly.rows
        self._copies: Ints | None = None  # where materials meet, the file's row behind each of `rows`
        self._poisson: Floats | None = None
        if geometry.kind == "plane-strain" and not self.columns[2]:
            self._prepare_plane_strain(poisson)

    def warn(self, warning: CodedWarning) -> None:
        if warning not in self.output.warnings:
            self.output.warnings.append(warning)

    def _prepare_plane_strain(self, poisson: Poisson | None) -> None:
        ratios = np.zeros(len(self.skipped))
        for block in np.flatnonzero(~self.skipped):
            name = self.mesh.block_names[block]
            ratio = poisson(name, self.mesh.block_ids[block]) if poisson else None
            if ratio is None:
                raise InputError(
                    "the file has no stress normal to the plane (zz), which plane strain needs, and the "
                    f"material of block '{name}' has no Poisson ratio. Export that component, or add "
                    "`poisson` to the material."
                )
            ratios[block] = ratio
        listed = ", ".join(f"{ratio:g}" for ratio in np.unique(ratios[~self.skipped]))
        self.warn(
            CodedWarning(
                "plane-strain-zz-derived",
                f"The file has no stress normal to the plane (zz). It is taken as the Poisson ratio ({listed}) "
                "times the sum of the other two, which holds only for elastic parts without thermal strain.",
            )
        )
        if not self.nodal:
            self._poisson = ratios[self.mesh.block][:, None]
            return
        count = len(ratios)
        keys = [
            rows * count + self.mesh.block[g.cells, None]
            for g, rows in zip(self.mesh.groups, self.rows, strict=True)
        ]
        used = np.unique(np.concatenate([key.ravel() for key in keys]))
        self.rows = [np.searchsorted(used, key) for key in keys]
        self._copies, self._poisson = used // count, ratios[used % count][:, None]

    @cached_property
    def counts(self) -> Ints:
        """Each cell's number of integration points: the most that its type has in its block."""
        counts = np.ones(self.mesh.cell_count, dtype=np.int64)
        values = candidate_values(self.output, self.candidate, self.output.step)
        if values.shape[1] > 1:
            written = (~np.isnan(values).all(axis=2) * np.arange(1, values.shape[1] + 1)).max(axis=1)
            for group in self.mesh.groups:
                most, block = np.ones(len(self.skipped), dtype=np.int64), self.mesh.block[group.cells]
                np.maximum.at(most, block, written[group.cells])
                counts[group.cells] = most[block]
        return counts

    def _by_cell(self, rows: Bools) -> Bools:
        """The cells that touch any of the file's marked rows."""
        if not self.nodal:
            return rows
        cells = np.zeros(self.mesh.cell_count, dtype=bool)
        for group, own in zip(self.mesh.groups, self.output.assembly.rows, strict=True):
            cells[group.cells] = rows[own].any(axis=1)
        return cells

    def _checked(self, values: Floats, step: int) -> Floats:
        """Refuse values that are no numbers, except where they are not used: there they become zero."""
        if values.min() > -LARGEST and values.max() < LARGEST:
            return values
        sound = np.abs(values) < LARGEST
        wrong = ~sound[..., [column for own in self.columns for column in own]]
        if not self.nodal:
            wrong &= (np.arange(values.shape[1]) < self.counts[:, None])[..., None]
        cells = self._by_cell(np.asarray(wrong.any(axis=(1, 2)))) & ~self.skipped[self.mesh.block]
        if not cells.any():
            return np.where(sound, values, 0.0)
        for block in np.unique(self.mesh.block[cells]) if len(self.skipped) > 1 else ():
            if cells[self.mesh.block == block].all() and not cells.all():
                name = self.mesh.block_names[block]
                raise InputError(
                    f"block '{name}' has no stress, or is missing components of it: '{self.candidate.stem}' "
                    "is absent or NaN there. Export it, or leave the block out in the job: [materials] "
                    f'"{name}" = "none".'
                )
        raise InputError(
            f"the stress '{self.candidate.stem}' is NaN, infinite or unwritten in {cells.sum()} of "
            f"{len(cells)} cells at step {step}, first in cell {cells.argmax()}. Check that the solver "
            "converged and finished writing, or choose another step."
        )

    def _check_symmetry(self, values: Floats) -> None:
        if asymmetry(values, self.columns) <= _ASYMMETRY:
            return
        text = f"'{self.candidate.stem}' is not symmetric, so it is no Cauchy stress"
        if not self.named:
            raise InputError(
                f"{text}, or its components are in another order. Export the Cauchy stress or set "
                f'component_order; to use its symmetric part, set stress = "{self.candidate.stem}".'
            )
        self.warn(CodedWarning("asymmetric-stress", f"{text}. Its symmetric part is used."))

    def convert(self, values: Floats, step: int) -> Floats:
        values = self._checked(values, step)
        self._check_symmetry(values)
        stress = tensors(values if self._copies is None else values[self._copies], self.columns)
        if self._poisson is not None:
            stress[..., 2] = self._poisson * (stress[..., 0] + stress[..., 1])
        return stress if self.factor == 1 else stress * self.factor

    def read(self, step: int) -> Floats:
        return self.convert(candidate_values(self.output, self.candidate, step), step)

    def check_plausible(self, values: Floats) -> None:
        """Warn where a loaded step's values contradict the kind of model, or leave a block unloaded."""
        if self.geometry.dimension == 2:
            sound = np.where(np.abs(values) < LARGEST, values, 0.0)
            stress = tensors(sound, self.columns).reshape(-1, 6)
            peak, normal = np.abs(stress).max(), np.abs(stress[:, 2]).max()
            if self.geometry.kind == "plane-stress" and normal > _NOTICEABLE * peak:
                self.warn(
                    CodedWarning(
                        "plane-stress-with-zz",
                        f"The stress normal to the plane reaches {normal / peak:.0%} of the peak, and in plane "
                        "stress it is zero. It is used as it stands: check `geometry`.",
                    )
                )
            elif (
                self.geometry.kind != "plane-stress"
                and self.columns[2]
                and not normal
                and stress[:, :2].any()
            ):
                self.warn(
                    CodedWarning(
                        "zero-out-of-plane-stress",
                        "The stress normal to the plane is zero everywhere, which is unusual for "
                        f"{self.geometry.kind} models. Check `geometry`, and that the solver wrote it.",
                    )
                )
        if len(self.skipped) > 1 and (idle := self._idle_blocks(np.asarray(values.any(axis=(1, 2))))):
            self.warn(
                CodedWarning(
                    "unstressed-block",
                    f"The stress is exactly zero throughout block {', '.join(idle[:10])}. Check that the solver "
                    "wrote it there.",
                )
            )

    def _idle_blocks(self, loaded: Bools) -> list[str]:
        """Blocks in none of whose own rows there is stress. Nodes between blocks belong to none."""
        if loaded.all() or not loaded.any():
            return []
        owner = self.mesh.block
        if self.nodal:
            owner = np.full(len(loaded), -1)
            groups = zip(self.mesh.groups, self.output.assembly.rows, strict=True)
            parts = [(rows, self.mesh.block[group.cells, None]) for group, rows in groups]
            for rows, block in parts:
                owner[rows] = block
            for rows, block in parts:
                owner[rows[owner[rows] != block]] = -1
        present, stressed = (
            np.bincount(each + 1, minlength=len(self.skipped) + 1)[1:] for each in (owner, owner[loaded])
        )
        return [
            self.mesh.block_names[b] for b in np.flatnonzero((present > 0) & (stressed == 0) & ~self.skipped)
        ]

    def original(self, step: int) -> Arrays:
        """The file's own arrays, with the components named as they were taken."""
        arrays, variables = Arrays(), self.candidate.variables
        for variable, values in zip(variables, self.output.arrays(variables, step), strict=True):
            held = arrays.point if self.nodal else arrays.cell
            values = values[self.output.assembly.point_rows] if self.nodal else values
            if len(variables) > 1 and variable.width != self.candidate.width:
                held[variable.name] = values[:, 0] if variable.width == 1 else values
                continue
            own = variable.component_names
            names = [label or (own[i] if own else f"other{i}") for i, label in enumerate(self.labels)]
            points = values.reshape(len(values), -1, len(names))
            for point in range(points.shape[1]):
                name = variable.name if points.shape[1] == 1 else f"ipt{point + 1:02}_{variable.name}"
                held[name], arrays.component_names[name] = points[:, point], names
        return arrays
