"""Single configurations of a model: the lowest, and samples."""
