"""Tables of the fitted models and of their selection."""

from collections.abc import Iterator

from flows.report.blocks import PART, TERM, Table, result_table
from flows.report.content import Content


def model_tables(content: Content) -> Iterator[Table | None]:
    criteria = {"neg2_reml": ("−2 REML", ",.1f"), "aic": ("AIC", ",.1f"), "bic": ("BIC", ",.1f")}
    test = {"chi_square": ("χ²", ",.2f"), "p_value": ("p", "p")}
    yield result_table(
        content,
        "models",
        "The final models.",
        None,
        part=PART,
        family=("Family", ""),
        terms=("Terms", ""),
        **criteria,
        dispersion=("Dispersion", "g"),
        power=("Power", ".3f"),
        theta=("θ", "g"),
    )
    yield result_table(
        content,
        "family_comparison",
        "Lognormal against gamma, with AIC on the scale of CPUE.",
        family=("Family", ""),
        terms=("Terms", ""),
        aic=criteria["aic"],
        is_chosen=("Used", ""),
    )
    for part, steps in content.groups("selection_steps", "part").items():
        for family in dict.fromkeys(step["family"] for step in steps) if part != "subset" else ():
            yield result_table(
                content,
                "selection_steps",
                f"Selection of the {part} model ({family}): every candidate tried.",
                [step for step in steps if step["family"] == family],
                step=("Step", "d"),
                term=TERM,
                aic=criteria["aic"],
                df=("df", "d"),
                deviance_per_df=("Deviance per df", ".4f"),
                deviance_reduction=("Fall", ".2%"),
                **test,
                decision=("Decision", ""),
                reason=("Reason", ""),
            )
    yield result_table(
        content,
        "type3_tests",
        "Type 3 tests of fixed effects, with denominator df by containment.",
        part=PART,
        term=TERM,
        num_df=("Num df", "d"),
        den_df=("Den df", "d"),
        chi_square=test["chi_square"],
        f_value=("F", ",.2f"),
        chi_square_p_value=("p (χ²)", "p"),
        p_value=("p (F)", "p"),
    )
    yield result_table(
        content,
        "mixed_model_ladder",
        "Mixed models of positive CPUE, each tested against the one above it on 1 df.",
        None,
        terms=("Terms", ""),
        **criteria,
        **test,
        is_final=("Final", ""),
    )
    yield result_table(
        content,
        "variance_components",
        "Variance components, on the scale of the link.",
        part=PART,
        term=TERM,
        levels=("Levels", ",d"),
        variance=("Variance", ".4f"),
    )
