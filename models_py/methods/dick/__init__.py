"""The delta-GLM of Dick (2004), as in docs/methods.md#dick-the-delta-glm-of-dick-2004."""
