"""`python -m tablesmith` is the `tablesmith` command."""

from tablesmith.cli.main import main

if __name__ == "__main__":
    main()
