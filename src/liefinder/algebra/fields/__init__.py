"""Vector fields that are no matrices: their values, brackets and flow, and a readable basis."""
