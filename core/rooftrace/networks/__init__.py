"""The roof networks and their classifiers: what they are, how they are run, and how what they learn is stored."""
