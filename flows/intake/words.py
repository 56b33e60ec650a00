"""Words that make a column a weight or a count of fish, as patterns. Drafting and planning each add their own."""

WEIGHT = r"kgs?|kilo\w*|lbs?|pounds?|tonnes?|tons?|mt|grams?|biomass|\w*weight|wt|wgt"
COUNT = "n|count|fish|qty|quantity|kept|caught|retained|harvest"
