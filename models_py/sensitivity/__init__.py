"""How the index depends on each row: cluster-robust CVs, and the change without one trip."""
