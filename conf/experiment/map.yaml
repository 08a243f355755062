# @package _global_
# The map of closed algebras for n up to 5, each row to one past its full dimension.
defaults:
  - override /oracle: euclidean
  - override /model: shallow
  - override /hydra/launcher: cores

cell: [2, 1] # n and the number of generators; the rows differ in length, so pairs are swept
n_generators: ${cell.1}
oracle:
  dim: ${cell.0}

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      cell: >-
        [2,1],[2,2],
        [3,1],[3,2],[3,3],[3,4],
        [4,1],[4,2],[4,3],[4,4],[4,5],[4,6],[4,7],
        [5,1],[5,2],[5,3],[5,4],[5,5],[5,6],[5,7],[5,8],[5,9],[5,10],[5,11]
