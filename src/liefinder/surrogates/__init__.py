"""Surrogates: smooth functions that are fitted to a table's labels.

A symmetry is a statement about gradients, and a table has only values. So each label is fitted
first, and the fit's gradients stand in for the label's. The fit must be free to break any
symmetry, and must say how uncertain it is. Start with `regression.py`, which is the model, and
`fitting.py`, which chooses among its forms.
"""
