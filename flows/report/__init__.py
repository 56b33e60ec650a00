"""Working papers, made from the marts and the result tables alone."""
