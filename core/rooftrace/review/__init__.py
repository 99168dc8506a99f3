"""The analyst's work: marks, edits, the project file, and learning from marks."""
