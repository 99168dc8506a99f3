"""The window's dialogs, and the pages of Image properties."""
