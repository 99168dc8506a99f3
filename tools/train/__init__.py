"""Training of the roof networks and their classifiers, and fitting of the presets' weights and limits."""
