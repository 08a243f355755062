"""The evidence that a table gives about the invariance of its label.

`spectrum.py` has the steps. It asks `testable.py` which generators the rows can test at all. Then
`fitted.py` tests them on a surrogate, or `measured.py` on gradient columns.
"""
