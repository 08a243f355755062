"""What may move, and how: each file is one space of candidate generators."""
