"""What every command shares: the exit statuses, and how JSON and warnings are printed."""

import json
import sys
from collections.abc import Iterable, Mapping

DONE, BAD_INPUT, TARGET_MISSED, INTERRUPTED = 0, 2, 3, 130


def print_json(data: Mapping[str, object]) -> None:
    """Print the one object that `--json` puts on standard output."""
    print(json.dumps(data, indent=2, allow_nan=False))


def print_warnings(warnings: Iterable[str]) -> None:
    """Print each warning on a line of standard error."""
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)
