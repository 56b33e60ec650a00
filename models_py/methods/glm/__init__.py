"""Models that are fitted by maximum likelihood, as in glmmTMB and mgcv."""
