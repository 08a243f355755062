"""Measuring how well each candidate generator is kept, and deciding which are symmetries.

A `Source` answers a `Question` with a `Spectrum`: the candidates in the order of their defects, the
number that are accepted, and any doubts. `functions/` does that for functions, whose errors are
rounding. `tables/`, `covariance/` and `distributions/` hold the tests for noisy rows, and
`verdict.py` decides when passing one of them is a claim. `Spectrum.status` turns either answer into
a status.
"""
