"""Linear models with exact dead times."""
