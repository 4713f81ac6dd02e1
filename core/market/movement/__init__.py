"""How prices moved through time, in the town as a whole and at each place.

    value = attributes + lasting location effect + movement(place, date) + noise
    movement = the town's level(date) + drift(place, date) + the departure of each class(date)

Each part of the movement is a Gaussian process that is separable in place and time. It is written as a regression on
products of `patterns` in space and `time_modes`, whose coefficients have normal priors (Cressie and Johannesson, 2008).
`fit` estimates those, and `movement` answers questions. The price map, valuation, the index and adjustment all ask it.
"""
