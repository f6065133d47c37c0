"""``python -m bmrf``."""

import sys

from bmrf.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
