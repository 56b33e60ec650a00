"""Random intercepts: the algebra that `lo` and `glm` share, REML, pseudo-likelihood and Laplace."""
