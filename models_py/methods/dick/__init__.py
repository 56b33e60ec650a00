"""The delta-GLM of Dick (2004)."""
