"""`python -m fepost` is the `fepost` program."""

import sys

from fepost.cli.main import program

if __name__ == "__main__":
    sys.exit(program())
