"""The k nearest patches, averaged and blended by confidence (Angelino, 2011).

`spaces` says how patches are compared, `search` finds the nearest, `averaging` blends them, and
`driver` runs these over tiles. All work in units of the noise's standard deviation.
"""
