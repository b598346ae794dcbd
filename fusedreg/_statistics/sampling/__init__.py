"""How units depend on each other, and the variances and resamples that follow.

`clusters` gives each cell's mean its cluster-robust covariance, `shared` the covariance
between cells that share a cluster, and `variance` the sandwich. `cells` is built on
those three, so they import only `linalg`; the other modules here may import `cells`.

In shapes, ``G`` counts clusters, ``P`` subclusters, and ``L`` pairs of cells.
"""
