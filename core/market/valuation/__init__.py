"""Valuing properties: a hedonic regression plus kriging in which a similar house counts for more than a near one.

    ln price = xᵀβ + a Gaussian process over location and attributes + noise

There are three nouns. A `ValuationModel` is what was learnt, and holds no sale. A `Valuer` is a model with sales to compare
with. A `Valuation` is its answer for some properties. `fit_valuer` in `calibration` is the one way to get a valuer.

`features` makes x, `comparison` has the covariance, and `training` fits both. `model` adds the `interactions`, and
`timing` the movement of the market. `adjustments` says what is added to each comparable.
"""
