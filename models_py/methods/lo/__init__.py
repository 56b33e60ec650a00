"""The delta-lognormal mixed model of Lo et al. (1992), as it is run in SAS."""
