"""Run the command line as ``python -m tobit_pathloss``."""

from .cli import main

if __name__ == "__main__":
    raise SystemExit(main())
