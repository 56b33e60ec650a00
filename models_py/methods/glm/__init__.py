"""Models that are fitted by maximum likelihood, as in glmmTMB and mgcv.

See docs/methods.md#glm-maximum-likelihood-as-in-glmmtmb-and-mgcv.
"""
