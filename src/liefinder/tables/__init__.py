"""Reading files and arrays into a Table."""
