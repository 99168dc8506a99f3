"""Arguments for the command line, and a reader of the tables that it writes."""

import csv

CLASSIC = ("--preset", "classic")


def rows_of(path):
    """Return the rows of a CSV file as dictionaries."""
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))
