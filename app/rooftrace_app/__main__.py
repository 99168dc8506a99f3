"""Start the program with `python -m rooftrace_app`."""

from rooftrace_app.cli import main

if __name__ == "__main__":
    main()
