"""`python -m satra` is the `satra` command."""

from satra.cli.main import main

if __name__ == "__main__":
    main()
