"""`python -m corrsmooth`."""

import sys

from corrsmooth.cli import main

if __name__ == "__main__":
    sys.exit(main())
