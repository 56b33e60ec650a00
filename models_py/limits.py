"""Sizes beyond which a model is refused at once. docs/files.md lists them."""

MAX_FORMULA_TERMS = 200
MAX_SPLINE_DF = 20
MAX_DEGREE = 10
MAX_KNOTS = 40
MAX_FIXED_LEVELS = 1_000
MAX_RANDOM_LEVELS = 50_000
MAX_DESIGN_COLUMNS = 3_000
# Fixed columns plus the levels of every random term but the largest: the part of a mixed model that is dense.
MAX_DENSE_EFFECTS = 5_000
MAX_SUBSET_SPECIES = 500
MAX_WEIGHTED_AREAS = 100
# Replicates × cells: about ten minutes of jackknife.
MAX_JACKKNIFE_WORK = 5e10
MAX_STRATA = 100
MAX_CLUSTERS = 20
MAX_ALTERNATIVES = 20
# A fit's time goes with time steps × vertices³, and its memory with time steps × vertices².
MAX_VERTICES = 2_000
MAX_VERTEX_STEPS = 30_000
