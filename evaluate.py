"""The same as `sunport evaluate`."""

import sys

from sunport.cli import main

if __name__ == "__main__":
    sys.exit(main(["evaluate", *sys.argv[1:]]))
