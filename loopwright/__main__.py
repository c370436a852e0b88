"""`python -m loopwright`, for where the command's folder is not on the PATH."""

from loopwright.cli.app import main

if __name__ == "__main__":
    main()
