# @package _global_
# Every kind of subalgebra of the Lorentz algebra.
defaults:
  - override /oracle: lorentz

subalgebras: true
