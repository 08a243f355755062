"""The point symmetries of a differential equation: in closed form, and how many there are."""
