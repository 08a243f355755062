"""The symmetries of the distribution that a table's rows were drawn from."""
