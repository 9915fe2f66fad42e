"""The pointwise shape-adaptive DCT filter (Foi, 2007).

`supports` says which pixels are transformed together, `stages` filters on them, and `method`
chooses the supports and joins the stages. Only `method` and `transform` import without numba.
"""
