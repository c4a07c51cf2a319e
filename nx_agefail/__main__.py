import sys

from nx_agefail.cli import main

if __name__ == "__main__":
    sys.exit(main())
