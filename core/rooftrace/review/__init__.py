"""The analyst's work: marks, edits, the sweep, the project file, and tuning the limits to the marks."""
