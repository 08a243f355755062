defaults:
  - cpu
  - _self_

accelerator: auto # a GPU if torch sees one
