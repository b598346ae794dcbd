"""Units that are not independent: cages, wells, and animals measured more than once.

`pieces` gives each cell's mean its cluster-robust covariance, and `links` the
covariance between cells that share a cluster. `cells` is built on those two, so they
import only `linalg`; the other modules here may import `cells`.

In shapes, ``P`` counts pieces, ``L`` links and ``G`` clusters.
"""
