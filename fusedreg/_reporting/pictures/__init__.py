"""What the plot of a fit shows, as numbers. `graphics` draws them.

`predictor` lays out the x axis for any model. A kind of model says what goes on the y
axis with a `response.Response`, which its results hand out.
"""
