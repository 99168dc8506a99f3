"""Writing vector files. Each format has `write_new` for a whole layer, and `write_edited` for a copy of a file."""
