"""The fields that a history draws on, in memory or, when there are many steps, on disk."""

import mmap
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass
from typing import IO

import numpy as np

from fepost.base.arrays import Floats, Ints
from fepost.base.errors import InputError
from fepost.integration.kernels import gather
from fepost.mesh.model import Field

_MEMORY_BYTES = 8 << 20


@dataclass
class FieldStack:
    """`count` fields with the same rows. A row holds its first component for all fields, then its second, …"""

    values: Floats
    rows: list[Ints]
    count: int
    largest: list[float]  # each field's largest absolute value
    mapping: mmap.mmap | None = None

    @classmethod
    def of(cls, fields: Iterable[Field], count: int) -> "FieldStack":
        """Take the fields one at a time, so that memory does not grow with their number."""
        stream = iter(fields)
        first = next(stream)
        largest = [_largest(first.values)]
        if count == 1:
            return cls(np.require(first.values, np.float64, ["C", "W"]), first.rows, 1, largest)
        if first.values.nbytes * count <= _MEMORY_BYTES:
            steps = [first.values, *(field.values for field in stream)]
            values = np.stack(steps, axis=2).reshape(len(first.values), -1)
            return cls(values, first.rows, count, [_largest(step) for step in steps])
        try:
            with tempfile.TemporaryFile() as by_step, tempfile.TemporaryFile() as by_row:
                by_step.write(np.ascontiguousarray(first.values).data)
                for field in stream:
                    by_step.write(np.ascontiguousarray(field.values).data)
                    largest.append(_largest(field.values))
                _transpose(by_step, by_row, count, first.values.shape)
                mapping = mmap.mmap(by_row.fileno(), 0)
        except OSError as error:
            raise InputError(
                f"Cannot keep the {count} steps in {tempfile.gettempdir()}: {error.strerror}. "
                "Free some space there, or set TMPDIR to a larger disk."
            ) from None
        return cls(np.frombuffer(mapping).reshape(len(first.values), -1), first.rows, count, largest, mapping)

    def take(self, rows: Ints) -> Floats:
        """(component, field, *rows.shape)."""
        taken = gather(self.values, rows).reshape(-1, self.count, *rows.shape)
        if self.mapping is not None and hasattr(mmap, "MADV_DONTNEED"):
            self.mapping.madvise(mmap.MADV_DONTNEED)
        return taken


def _largest(values: Floats) -> float:
    return float(max(values.max(initial=0), -values.min(initial=0)))


def _transpose(by_step: IO[bytes], by_row: IO[bytes], count: int, shape: tuple[int, ...]) -> None:
    rows, width = shape
    at_once = max(_MEMORY_BYTES // (8 * width * count), 16)
    for start in range(0, rows, at_once):
        block = np.empty((count, min(at_once, rows - start), width))
        for step in range(count):
            by_step.seek(8 * width * (step * rows + start))
            by_step.readinto(block[step].data)  # type: ignore[attr-defined]
        by_row.write(np.ascontiguousarray(block.transpose(1, 2, 0)).data)
    by_row.flush()


@dataclass
class NodalFields:
    """The stress fields and the temperature fields that a history's indices refer to, in order."""

    stress: list[FieldStack]
    heat: FieldStack | None = None

    @property
    def sources(self) -> list[FieldStack]:
        return self.stress + ([self.heat] if self.heat else [])

    @property
    def field_count(self) -> int:
        return sum(source.count for source in self.stress)

    @property
    def width(self) -> int:
        """Numbers at one point."""
        return 6 * self.field_count + (self.heat.count if self.heat else 0)

    @property
    def largest(self) -> Floats:
        return np.concatenate([source.largest for source in self.stress])

    def take(self, rows: list[Ints]) -> Floats:
        """(channel, ...) at each source's rows: the stresses as (6, field), then the temperatures."""
        parts = [source.take(each) for source, each in zip(self.sources, rows, strict=True)]
        shape = (-1, *rows[0].shape)
        if len(parts) == 1:
            return parts[0].reshape(shape)
        stress = np.concatenate(parts[: len(self.stress)], axis=1).reshape(shape)
        return np.concatenate([stress, parts[-1].reshape(shape)]) if self.heat else stress
