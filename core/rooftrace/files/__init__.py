"""Files of any kind: reading text, safe writing, and which files belong together."""
