"""The delta-lognormal mixed model of Lo et al. (1992), as it is run in SAS.

See docs/methods.md#lo-the-delta-lognormal-mixed-model-of-lo-et-al-1992-as-run-in-sas.
"""
