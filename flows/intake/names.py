"""What columns are usually called. Each pattern is matched against a heading's words, in lower case."""

import re

from flows.intake import words

_ID = "id|no|nr|nbr|num|number|key|code|join"
_TRIP = "trip|schedule|logbook|set|haul|tow|drift|shot|event|operation|interview|sample"

# Whole headings, likeliest first.
YEAR = ("year", "yr|yy|yyyy|ann[eé]e|a[nñ]o|anno|jahr|jaar|[aå]a?r", r"(.* )?(year|yr)( .*)?|[fc]year|fy", "season")
MONTH = ("month", "mm|mon?|mth|mnth|mois|mes|monat", "(.* )?month( (no|num|number))?")
QUARTER = ("quarter", "qtr|qq?|quart|trimestre", ".* (quarter|qtr)")
DATE = ("date|le cdat", ".*(land|trip|return).*date.*|date.*(land|trip|return).*", ".*date.*", ".*")
VESSEL = (
    "vessel ?id|ve ref",
    f"(vessel|boat|ves|vess|ship) ?({_ID})?",
    "(vessel|boat|ves|vess|ship) ?(name|reg|registration|official number)|call ?sign|cfr|imo|mmsi",
    "(.* )?(vessel|boat) ?(id|name|code|key)|(id|name)( of)? (vessel|boat)",
    f"(anon\\w*|fishing) (vessel|boat)( ({_ID}))?",
)
LATITUDE = ("lat(itude)?", r"(.* )?(decimal)?lat(itude)?( .*)?|(start|set|shoot|le s)lat(itude)?")
LONGITUDE = (
    "lon|long|lng|longitude",
    r"(.* )?(decimal)?(lon|lng|longitude)( .*)?|(start|set|shoot|le s) ?long?|long (\d+|d+|start)",
)
SPECIES = (
    "species",
    "(species |spp? )?(common|english) ?(name)?|(species|taxon|spp?) ?(name)?|comname",
    "(species )?(scientific|science|sci|latin) ?name|esp[eè]ce|especie",
    f"(species|taxon|spp?) ?({_ID}|cd)",
    "(.* )?species( .*)?",
)
TRIP_ID = ("trip ?id|le id", f"(fishing |unique )?({_TRIP}) ?({_ID})?|({_ID}) ({_TRIP})|id ?code", "id|uid|.* (id|key)")

# Any word, or run of words, of a heading.
NOT_THE_TRIPS_TIME = r"birth|born|built|build|class|past|last|per|enter\w*|entry|receiv\w*|report\w*|modif\w*|"
NOT_THE_TRIPS_TIME += r"updat\w*|creat\w*|edit\w*|issued?|expir\w*|load\w*"
TIME_STEP = "year|yr|season|survey|period|time|step|quarter|month|semester"
FISHING_YEAR = "fishing|season|quota|fiscal|fy|fyear"
MINUTES = "min|mins|minutes?"
HEMISPHERE = "hem|hemi|hemisphere|dir|ns|ew"
NOT_DEGREES = f"{MINUTES}|{HEMISPHERE}|sec|secs|seconds?"
NOT_THE_SPECIES_CAUGHT = r"target\w*|sought|prim\w*|directed|bait|richness|count|n|of|total|other"
PART_OF_A_TRIP = f"({_TRIP}|cruise|survey|station|stn|voyage|string|transect)({_ID})?"
PLACE = r"\w*area|\w*region|zone|stratum|strata|division|district|ground|site|location|reef|port|grid|square|cell|block"
RECTANGLE = "rect|rectangle|statrec|stat rec"
PLACE += f"|{RECTANGLE}"
QUALITY = "usable|useable|valid|validity|quality|reliable|exclude|excluded"
ROW_COUNTER = r"unnamed|row|rownames?|rowid|index|objectid|fid|record|seq|line"

EFFORT = (
    r"\w*effort|eff|\w*hooks|(n|no|num|number)( of)? ?(hook|pot|trap|set|haul|tow|net|line)s?|hook (count|number)|"
    r"\w*hours\w*|hrs\w*|hr fished|minutes|duration|dur|soak\w*|(fishing|tow|trawl|search|drift) time|time fished|"
    r"days|daysfished|(sea|fishing|boat|vessel|angler|kw)days|pots|traps|\w*lifts|pulls|sets|hauls|tows|shots|drops|"
    r"dives|nets|lines|rods|skates|trips|anglers|fishers|divers|crew|cntrbtrs|contributors|swept|"
    r"distance (towed|fished)"
)
PEOPLE = "anglers|fishers|divers|crew|cntrbtrs|contributors"
TIME_FISHED = r"\w*hours\w*|hrs\w*|days|duration"
NOT_THIS_TRIPS_EFFORT = r"ffdays|past|last|previous|prior|annual|since|ago|until|late|(12|2) ?(m|mo|months?)|between|"
NOT_THIS_TRIPS_EFFORT += "type|code|id|units?|size|flag|start|end|daylight|lost"
RATE = r"\w*[cl]pue\w*|rate|per|avg|mean|average|density"
MONEY = r"price|value|revenue|cost|income|earnings|euros?|eur|usd|gbp|nok|dkk|sek|dollars?"
OF_THE_VESSEL = r"loa|engine|power|kw|kilowatts?|hp|horsepower|gt|grt|tonnage|mesh\w*|msz"

# In an ICES EFLALO table, only these hold a species' catch.
EFLALO_CATCH = r"le kg (?!tot(al)?$).+"

WEIGHT = words.WEIGHT
AMOUNT = rf"{WEIGHT}|{words.COUNT}|\w*catch|tot cat|total|amount|landed|landings?|claim|releas\w*|discard\w*"
TOTAL = r"tot|total\w*"
SURVEY_WEIGHT = r"wp|(survey|sampl\w*|design|stat\w*|post|case) ?(weight|wt|wgt)s?|expansion|raising|factor|weighting"
CODE = r"id|code|cd|key|flag|type|class|category|grade|status|psu|permit|licen[cs]e|tag"
MEASUREMENT = (
    rf"len|length|lngth|size|age|sex|{MONEY}|{OF_THE_VESSEL}|\w*depth|temp\w*|sst|sal|salinity|oxygen|chl\w*|wind|"
    r"swell|tide|moon|lunar|speed|prop\w*|percent\w*|pct|ratio"
)
CIRCUMSTANCE = (
    rf"{PLACE}|{PART_OF_A_TRIP}|year|yr|yy|month|mm|quarter|qtr|season|week|wave|day|dd|doy|date|time|hour|"
    r"lat|lon|latitude|longitude|easting|northing|vessel|vessels|boat|boats|skipper|captain|observer|fleet|country|"
    r"state|st|gear|mode|method|baits?|hook|hbf|hpb|floats?|light|lightsticks?|target|species|pot|trap|replicate"
)


def words_of(heading: str) -> str:
    """Return a heading's words in lower case, so that HoursFished, hours_fished and Hours (fished) are alike."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)
    return " ".join(re.findall(r"[^\W\d_]+|\d+", parted.lower()))
