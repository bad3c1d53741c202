"""Partitioned results (PVTU, PVD of them, decomposed Exodus), opened a partition at a time."""
