"""Building the downloads: a real Python with the pinned wheels, for Linux and for Windows."""
