"""Points and tables: where an oracle is sampled, and how files are read."""
