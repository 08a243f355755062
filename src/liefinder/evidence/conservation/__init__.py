"""Conserved quantities: of a flow that is known exactly, and of measured motion."""
