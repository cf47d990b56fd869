"""The same as `sunport train`."""

import sys

from sunport.cli import main

if __name__ == "__main__":
    sys.exit(main(["train", *sys.argv[1:]]))
