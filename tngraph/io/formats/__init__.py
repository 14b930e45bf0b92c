"""The readers of model files, with one module for each format. docs/reference/formats.md describes the formats.

Every module has two functions. `recognises(source)` says whether a file is in its format, and `read(source, sign)`
returns the model. `sign` is the argument of `tg.read`: "minus", "plus", or None for the default of the format.
"""
