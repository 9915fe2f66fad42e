"""Each subject has `TITLE`, and `rows`, which reruns its figures for docs/validation.md."""
