"""`python -m stream` is `descent`."""

from stream.cli.app import main

if __name__ == "__main__":
    main()
