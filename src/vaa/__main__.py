"""`python -m vaa` is the `vaa` command."""

import sys

from vaa.cli import main

if __name__ == "__main__":
    sys.exit(main())
