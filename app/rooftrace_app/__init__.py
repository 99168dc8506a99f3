"""The Qt workstation and the command line. They show and ask; the `rooftrace` package computes."""
