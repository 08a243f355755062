"""Many features: narrowing all matrices down to a few candidates, without forming the rows."""
