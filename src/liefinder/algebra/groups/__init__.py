"""Groups of matrices: their elements or components, their names, and random elements."""
