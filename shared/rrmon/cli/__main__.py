"""`python -m rrmon.cli` is the `rrmon` command."""

from rrmon.cli import main

if __name__ == "__main__":
    main()
