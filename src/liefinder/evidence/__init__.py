"""Spectra and verdicts: every rule that decides a status, and its constants."""
