"""Studies that are not two tidy cohorts with a row an animal.

`plan` takes the options through their stages: `cohorts` finds each cohort's table and
columns, `arrangement` which of its cells serve each group, and `assembly` their
moments, with `covariates` and `course`. `means` and `auc` make summaries of cohorts.
"""
