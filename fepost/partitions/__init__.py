"""Partitioned results (PVTU, PVD of them, decomposed Exodus), opened a piece at a time."""

from fepost.partitions.files import total_cells
from fepost.partitions.pieces import open_pieces

__all__ = ["open_pieces", "total_cells"]
