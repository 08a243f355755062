defaults:
  - shallow
  - _self_

name: sparse_start
_target_: sparse_start.SparseStart
entries: 2 # that are not zero in each generator at the start
