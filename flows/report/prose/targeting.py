"""What the methods say of targeting."""

from flows.common.sql import Record

_TRANSFORMS = {
    "none": "The shares",
    "sqrt": "The square roots of the shares",
    "fourth_root": "The fourth roots of the shares",
}


def targeting_sentences(options: Record) -> list[str]:
    shares = (
        f"{_TRANSFORMS[options['transform']]} of each trip's catch, among the species on at least "
        f"{100 * options['min_share']:g}% of trips and {'with' if options['include_target'] else 'without'} the target,"
    )
    if options["method"] == "components":
        return [f"{shares} gave {options['components']} principal components (Winker et al. 2013)."]
    return [
        f"{shares} gave {options['clusters']} clusters by k-means (seed {options['seed']}).",
        f"Only the trips of cluster {', '.join(options.get('keep', []))} were kept." * ("keep" in options),
    ]
