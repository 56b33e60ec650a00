"""The checks of the data by name, with the words that may be shared of each."""

from typing import NamedTuple


class Check(NamedTuple):
    fault: str  # what it looks for
    for_a_reader: str  # all that a report says of a finding, whose own words may name a vessel or tell of its catch


CHECKS = {
    "repeated_totals": Check("a total repeated on a trip's records", "An amount seems to be counted more than once"),
    "repeated_trips": Check("trips loaded twice", "Some trips seem to be in the data twice"),
    "catch_categories": Check("a part of the catch that starts or stops", "A part of the catch starts or stops"),
    "effort_default": Check("a default in place of the effort", "The effort of many trips seems to be a default"),
    "effort_units": Check("effort in mixed units", "The effort seems to be in mixed units"),
    "effort_jump": Check("a jump in effort that the catch does not follow", "The effort jumps, and the catch does not"),
    "catch_is_rate": Check("a catch that is a rate already", "The catch seems to be a rate, and is divided again"),
    "effort_slope": Check("a trend in effort that the catch does not follow", "Catch is not in proportion to effort"),
    "catch_jump": Check("a change in the unit of catch", "The unit of the catch may change"),
    "zeros_change": Check("zeros that stop or start", "The reporting of trips without a catch may change"),
    "uncounted_catch": Check("catch that is not yet counted", "The catch of some trips may not have been counted"),
    "species_names": Check("another name for the species", "The species may also be reported under another name"),
    "partial_year": Check("a partial last year", "The last year does not cover the usual season"),
    "unmodelled_levels": Check(
        "seasons or areas that come and go outside the model", "The mix of trips changes in a way that is not modelled"
    ),
    "vessel_spellings": Check("a vessel under several spellings", "Some vessels may be counted more than once"),
    "vessel_recoding": Check("recoded vessel ids", "The vessels' ids may have been recoded"),
    "influential_trip": Check("one trip that decides a year", "One trip moves a year far"),
    "influential_vessel": Check("one vessel that decides a year", "One vessel moves a year far"),
    "clustered_rows": Check("rows that are alike within groups", "The rows are not independent"),
}
ROUGH_CHECKS = ("influential_trip", "influential_vessel", "clustered_rows")  # a run makes these with the fitted model
