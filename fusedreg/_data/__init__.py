"""From the user's tables, labels and formulas to checked arrays."""
