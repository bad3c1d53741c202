"""The `fepost` program.

Each command is a module of this package with `configure(parser)` and `execute(arguments) -> exit status`.
Only the chosen one is imported.
"""

import argparse
import gc
import os
import signal
import sys
from collections.abc import Sequence
from importlib import import_module

from fepost.base import progress
from fepost.base.errors import InputError
from fepost.base.version import __version__
from fepost.cli.console import BAD_INPUT, DONE, INTERRUPTED

COMMANDS = {
    "run": "failure probability of a part, from a job file or a result file",
    "info": "what a result file holds, and a job file to start from",
    "materials": "list or print the built-in materials",
    "fit": "make a material from laboratory data",
    "calc": "closed-form answers that need no mesh",
    "design": "the thinnest container wall that meets a failure probability",
    "view": "look at a result in 3-D",
    "paraview": "install the ParaView plugin",
}


def _parser(chosen: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="fepost",
        description="Failure probability of brittle parts from finite-element stress fields.",
        epilog="Exit status: 0 done, 2 bad input, 3 done but the target is missed.",
    )
    parser.add_argument("--version", action="version", version=f"fepost {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary[0].upper() + summary[1:] + ".")
        if name == chosen:
            module = import_module(f"fepost.cli.{name}")
            module.configure(command)
            command.set_defaults(execute=module.execute)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    words = list(sys.argv[1:] if argv is None else argv) or ["--help"]
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        arguments = _parser(words[0]).parse_args(words)
        with progress.shown():
            return int(arguments.execute(arguments))
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        return BAD_INPUT
    except MemoryError:
        print("Error: out of memory. Split the result into pieces, or use a larger machine.", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("Interrupted. Earlier outputs are unchanged.", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return DONE


def program() -> int:
    """`main` for a process of its own, which is short and makes little garbage."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # fepost has its own threads
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # clean up as after Ctrl-C
    gc.set_threshold(200_000, 20, 20)
    try:
        return main()
    finally:
        gc.freeze()
