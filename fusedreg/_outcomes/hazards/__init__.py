"""The proportional hazards model of censored times."""
