"""Kriging from all sites at once.

`solver` has what every way of doing that shares. `dense` solves up to some thousands of sites exactly. `iterative` solves
any number by `conjugate_gradients`, with the `products` that `multipole` and its `box_sums` make fast. Its variances
come from `tile_variance`, which kriges from the `clusters` around each tile.
"""
