"""`python -m xlcap` is the `xlcap` command."""

from xlcap.cli import main

if __name__ == "__main__":
    main()
