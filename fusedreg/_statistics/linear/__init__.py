"""The linear model's estimating equations, and the tests that are built on them."""
