"""Seasonal adjustment. `adjustment.Seasons` takes seasons out of a series and puts them back.

The other modules are the estimators, each written once:

    classical   indices about a centred moving average (Theta; the first states of ETS and CES)
    long        Fourier terms for a period that is too long, or not whole, for a seasonal state
    loess       STL, for seasons that change
    validated   indices or Fourier terms, chosen by cross-validation (learners, decompositions)
    pooled      Fourier terms of many series at once, shrunk towards one another (joint models)
"""
