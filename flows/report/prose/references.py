"""The works that a report's own text cites."""

import re

_WORKS = {
    "Bentley et al. 2012": (
        "Bentley, N., Kendrick, T.H., Starr, P.J. and Breen, P.A. 2012. Influence plots and metrics: tools for better "
        "understanding fisheries catch-per-unit-effort standardizations. ICES Journal of Marine Science. "
        "doi:10.1093/icesjms/fsr174."
    ),
    "Dick 2004": (
        "Dick, E.J. 2004. Beyond 'lognormal versus gamma': discrimination among error distributions for generalized "
        "linear models. Fisheries Research 70: 351-366."
    ),
    "Dunn and Smyth 1996": (
        "Dunn, P.K. and Smyth, G.K. 1996. Randomized quantile residuals. Journal of Computational and Graphical "
        "Statistics 5."
    ),
    "Liang and Zeger 1986": (
        "Liang, K.-Y. and Zeger, S.L. 1986. Longitudinal data analysis using generalized linear models. Biometrika "
        "73: 13-22."
    ),
    "Lindgren et al. 2011": (
        "Lindgren, F., Rue, H. and Lindström, J. 2011. An explicit link between Gaussian fields and Gaussian Markov "
        "random fields: the stochastic partial differential equation approach. Journal of the Royal Statistical "
        "Society B 73: 423-498."
    ),
    "Lo et al. 1992": (
        "Lo, N.C., Jacobson, L.D. and Squire, J.L. 1992. Indices of relative abundance from fish spotter data based "
        "on delta-lognormal models. Canadian Journal of Fisheries and Aquatic Sciences 49: 2515-2526."
    ),
    "Stephens and MacCall (2004)": (
        "Stephens, A. and MacCall, A. 2004. A multispecies approach to subsetting logbook data for purposes of "
        "estimating CPUE. Fisheries Research 70: 299-310."
    ),
    "Thorson 2018": (
        "Thorson, J.T. 2018. Three problems with the conventional delta-model for biomass sampling data, and a "
        "computationally efficient alternative. Canadian Journal of Fisheries and Aquatic Sciences 75: 1369-1382."
    ),
    "Winker et al. 2013": (
        "Winker, H., Kerwath, S.E. and Attwood, C.G. 2013. Comparison of two approaches to standardize catch-per- "
        "unit-effort for targeting behaviour in a multispecies hand-line fishery. Fisheries Research 139: 118-131."
    ),
    "Wood 2017": (
        "Wood, S.N. 2017. Generalized additive models: an introduction with R, second edition. Chapman and Hall/CRC."
    ),
}


def reference_list(text: str, authors_own: str) -> str:
    """Return Markdown of the author's entries and the works that `text` cites, in alphabetical order."""
    is_listed = re.search(r"(?m)^\s*([-*+]|\d+[.)])\s", authors_own)
    entries = re.split(r"(?m)^(?:[-*+]|\d+[.)])\s+" if is_listed else r"\n\s*\n", authors_own)
    entries = [" ".join(entry.split()) for entry in entries if entry.strip()]
    ours = [
        work
        for citation, work in _WORKS.items()
        if citation in text and not any(_is_same(citation, entry) for entry in entries)
    ]
    if re.search(r"(?m)^\s*(#|\d+[.)]\s)", authors_own):  # numbered, or under headings: the order is the author's
        return "\n\n".join([authors_own, *ours])
    return "\n\n".join(sorted(entries + ours, key=lambda entry: entry.lstrip("*_[").casefold()))


def _is_same(citation: str, entry: str) -> bool:
    name, year = citation.split()[0], citation.strip(")")[-4:]
    return bool(re.match(rf"\W*{name}\b", entry)) and year in entry
