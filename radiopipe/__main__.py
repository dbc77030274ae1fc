"""`python -m radiopipe` is the `radiopipe` command."""

from radiopipe.cli import main

if __name__ == "__main__":
    main()
