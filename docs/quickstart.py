"""Fit the simulated lung study and print the summary."""

from fusedreg import FusedOLS, datasets

# x_df has IL6 for one cohort of simulated mice, y_df has septum for another.
x_df, y_df = datasets.simulated_lung_study("whole thorax")

res = FusedOLS.from_formula("septum ~ IL6", x_df, y_df, groups="time").fit()
print("Simulated lung study, whole thorax\n")
print(res.summary())
