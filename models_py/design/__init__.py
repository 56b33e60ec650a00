"""From a formula to its design matrix, and to the points at which it is predicted."""
