"""The program around the panels: its start, the main window, and opening and closing work."""
