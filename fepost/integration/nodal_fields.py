"""The fields that a history draws on, in memory or, when there are many steps, on disk."""

import mmap
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass, field
from io import BufferedIOBase

import numpy as np

from fepost.base.arrays import Floats, Ints
from fepost.base.errors import InputError
from fepost.integration.kernels import gather
from fepost.mesh.model import Field

STRESS_COMPONENTS = 6  # xx yy zz xy yz xz

_MEMORY_BYTES = 8 << 20  # a larger stack goes to disk, and is transposed there in blocks of this size
_FLOAT_BYTES = 8
_LEAST_BLOCK_ROWS = 16  # however many steps there are, so that no read is tiny


@dataclass
class FieldStack:
    """Several fields on the same mesh, such as the steps of a transient, stored so that a node's are together.

    Attributes
    ----------
    values : (row, component · field) array
        A row holds its first component for all fields, then its second, and so on. In MPa or K.
    rows : list of (cell, node) arrays
        For each cell group, the row of each node of each cell. Where a field jumps between cells, one mesh
        point has several rows.
    count : int
        The number of fields.
    largest : list of float
        Each field's largest absolute value.
    mapping : mmap or None
        The temporary file behind `values`, if they are on disk.
    """

    values: Floats
    rows: list[Ints]
    count: int
    largest: list[float]
    mapping: mmap.mmap | None = None

    @classmethod
    def of(cls, fields: Iterable[Field], count: int) -> "FieldStack":
        """Stack fields. They are taken one at a time, so that memory does not grow with their number.

        Parameters
        ----------
        fields : iterable of Field
            All with the rows of the first, and with values in double precision.
        count : int
            How many it yields.

        Raises
        ------
        InputError
            If the temporary folder cannot hold them.
        """
        stream = iter(fields)
        first = next(stream)
        largest = [_largest(first.values)]
        if count == 1:
            return cls(np.require(first.values, np.float64, ["C", "W"]), first.rows, 1, largest)
        if first.values.nbytes * count <= _MEMORY_BYTES:
            steps = [first.values, *(each.values for each in stream)]
            values = np.stack(steps, axis=2).reshape(len(first.values), -1)
            return cls(values, first.rows, count, [_largest(step) for step in steps])
        try:
            with tempfile.TemporaryFile() as by_step, tempfile.TemporaryFile() as by_row:
                by_step.write(np.ascontiguousarray(first.values).data)
                for each in stream:
                    by_step.write(np.ascontiguousarray(each.values).data)
                    largest.append(_largest(each.values))
                _transpose(by_step, by_row, count, first.values.shape)
                mapping = mmap.mmap(by_row.fileno(), 0)
        except OSError as error:
            raise InputError(
                f"Cannot keep the {count} steps in {tempfile.gettempdir()}: {error.strerror}. "
                "Free some space there, or set TMPDIR to a larger disk."
            ) from None
        return cls(np.frombuffer(mapping).reshape(len(first.values), -1), first.rows, count, largest, mapping)

    def take(self, rows: Ints) -> Floats:
        """The values at some rows, (component, field, *rows.shape). Pages read from disk are then let go."""
        taken = gather(self.values, rows).reshape(-1, self.count, *rows.shape)
        if self.mapping is not None and hasattr(mmap, "MADV_DONTNEED"):
            self.mapping.madvise(mmap.MADV_DONTNEED)
        return taken


def _largest(values: Floats) -> float:
    return float(max(values.max(initial=0), -values.min(initial=0)))


def _transpose(by_step: BufferedIOBase, by_row: BufferedIOBase, count: int, shape: tuple[int, ...]) -> None:
    """Copy a file of floats (step, row, component) to one of (row, component, step). `shape` is one step's."""
    rows, width = shape
    at_once = max(_MEMORY_BYTES // (_FLOAT_BYTES * width * count), _LEAST_BLOCK_ROWS)
    for start in range(0, rows, at_once):
        block = np.empty((count, min(at_once, rows - start), width))
        for step in range(count):
            by_step.seek(_FLOAT_BYTES * width * (step * rows + start))
            by_step.readinto(block[step].data)
        by_row.write(np.ascontiguousarray(block.transpose(1, 2, 0)).data)
    by_row.flush()


@dataclass
class NodalFields:
    """The stress fields and the temperature fields that a history's indices refer to, in order.

    Attributes
    ----------
    stress : list of FieldStack
        In MPa. The fields are numbered through the stacks, from the first to the last.
    temperature : list of FieldStack
        In K, numbered likewise.
    """

    stress: list[FieldStack]
    temperature: list[FieldStack] = field(default_factory=list)

    @property
    def stacks(self) -> list[FieldStack]:
        """All field stacks: those of stress, then those of temperature."""
        return self.stress + self.temperature

    @property
    def field_count(self) -> int:
        """The number of stress fields."""
        return sum(stack.count for stack in self.stress)

    @property
    def temperature_count(self) -> int:
        """The number of temperature fields."""
        return sum(stack.count for stack in self.temperature)

    @property
    def width(self) -> int:
        """The number of values at one point: six for each stress field, and one for each of temperature."""
        return STRESS_COMPONENTS * self.field_count + self.temperature_count

    @property
    def largest(self) -> Floats:
        """The largest absolute component of each stress field, in MPa: (field,)."""
        return np.concatenate([stack.largest for stack in self.stress])

    def take(self, rows: list[Ints]) -> Floats:
        """The values of all fields at some nodes.

        Parameters
        ----------
        rows : list of arrays of int
            For each field stack, the rows of those nodes in it. All have one shape, `...`.

        Returns
        -------
        (value, ...) array
            The stresses as (component, field) flattened, then the temperatures.
        """
        parts = [stack.take(each) for stack, each in zip(self.stacks, rows, strict=True)]
        shape = (-1, *rows[0].shape)
        if len(parts) == 1:
            return parts[0].reshape(shape)
        stress = np.concatenate(parts[: len(self.stress)], axis=1).reshape(shape)
        return np.concatenate([stress, *(each.reshape(shape) for each in parts[len(self.stress) :])])
