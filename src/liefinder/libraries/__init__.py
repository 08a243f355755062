"""Libraries of functions: the candidates for conserved quantities and fields."""
