"""Reading fepost's own field files back, a time and a piece at a time."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pyvista
from vtkmodules.vtkCommonCore import vtkCommand
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

from fepost.base.errors import InputError
from fepost.output.fields.metadata import METADATA, Metadata
from fepost.output.fields.writers import EXODUS, SERIES


class SavedResult:
    """A .vtu, .pvtu, .pvd or Exodus file that fepost wrote."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.times_s: list[float] = []
        self.failure_probability: list[float] = []
        self._files: list[list[Path]] = []
        if not path.is_file():
            raise InputError(f"The file {path} does not exist. Check the path.")
        with self._reading():
            if path.suffix.lower() in EXODUS:
                self.metadata = self._open_exodus()
            elif path.suffix.lower() in (".vtu", *SERIES):
                self.metadata = self._open_xml()
            else:
                raise self._foreign()

    def _foreign(self) -> InputError:
        return InputError(
            f"{self.path} is not a field file of fepost. "
            "Write one with `fepost run ... -o out.pvd`, and view that."
        )

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with pyvista.vtk_verbosity("off"):
                yield
        except InputError:
            raise
        except (OSError, ValueError, LookupError, ElementTree.ParseError) as error:
            raise InputError(
                f"Cannot read {self.path}: {error}. Run the job again to write it anew."
            ) from None

    def _open_exodus(self) -> Metadata:
        import netCDF4

        with netCDF4.Dataset(self.path) as file:
            if METADATA not in file.ncattrs():
                raise self._foreign()
            if self.path.stat().st_size < sum(
                each.size * each.dtype.itemsize for each in file.variables.values()
            ):
                raise ValueError("it is cut short")
            self.times_s = file["time_whole"][:].tolist()
            self.failure_probability = file["vals_glo_var"][:, 0].tolist()
            return Metadata.from_json(file.getncattr(METADATA))

    def _open_xml(self) -> Metadata:
        steps = _named(self.path, "DataSet", "file") if self.path.suffix.lower() == ".pvd" else [self.path]
        if not steps:
            raise self._foreign()
        for step in steps:
            self._files.append(_named(step, "Piece", "Source") if step.suffix.lower() == ".pvtu" else [step])
            first = self._files[-1][0]
            data = _text_field_data(first)
            if METADATA not in data:  # saved again by another program
                data = dict(_read_vtu(first).field_data.items())
            if METADATA not in data:
                raise self._foreign()
            self.times_s.append(float(data["TimeValue"][0]))
            self.failure_probability.append(float(data["total_failure_probability"][0]))
        return Metadata.from_json(np.asarray(data[METADATA], np.uint8).tobytes())

    def pieces(self, time_index: int) -> Iterator[pyvista.UnstructuredGrid]:
        """The pieces, or an Exodus file's blocks, at one time."""
        if not self._files:
            with self._reading():
                blocks = self._exodus_blocks(time_index)
            yield from blocks
            return
        for path in self._files[time_index]:
            with self._reading():
                grid = _read_vtu(path)
            yield grid

    def _exodus_blocks(self, time_index: int) -> list[pyvista.UnstructuredGrid]:
        from vtkmodules.vtkIOIOSS import vtkIOSSReader

        reader = vtkIOSSReader()
        reader.SetFileName(str(self.path))
        reader.SetScanForRelatedFiles(False)
        reader.UpdateInformation()
        reader.UpdateTimeStep(self.times_s[time_index])
        data: Any = reader.GetOutputDataObject(0)
        filled = [i for i in range(data.GetNumberOfPartitionedDataSets()) if data.GetNumberOfPartitions(i)]
        if not filled:
            raise ValueError("it is damaged")
        return [pyvista.UnstructuredGrid(data.GetPartition(index, 0)) for index in filled]


def _named(index: Path, tag: str, attribute: str) -> list[Path]:
    return [index.parent / each.attrib[attribute] for each in ElementTree.parse(index).iter(tag)]


def _text_field_data(path: Path) -> dict[str, Any]:
    """The field data as `vtk_xml` writes it, without reading the mesh."""
    with path.open("rb") as file:
        head = file.read(1 << 16).partition(b"</FieldData>")[0].decode(errors="replace")
    found = re.findall(r'Name="(\w+)" NumberOfTuples="\d+" format="ascii">([^<]+)<', head)
    return {name: np.array(text.split(), float) for name, text in found}


def _read_vtu(path: Path) -> pyvista.UnstructuredGrid:
    reader, errors = vtkXMLUnstructuredGridReader(), []
    reader.SetFileName(str(path))
    reader.AddObserver(vtkCommand.ErrorEvent, lambda *_: errors.append(path))
    reader.Update()
    if errors or not reader.GetOutput().GetNumberOfCells():
        raise ValueError(f"{path.name} is damaged or missing")
    return pyvista.UnstructuredGrid(reader.GetOutput())
