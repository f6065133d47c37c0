"""``python -m bmrf``."""

import sys

from bmrf.cli import main

if __name__ == "__main__":
    sys.exit(main())
