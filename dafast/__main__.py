"""Lets `python -m dafast` stand for the `dafast` command."""

import sys

from dafast.cli import main

if __name__ == "__main__":
    sys.exit(main())
