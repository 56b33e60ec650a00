"""Tables of the fitted models and of their selection."""

from collections.abc import Iterator

from flows.report.content.blocks import PART, TERM, Table, result_table
from flows.report.content.released import Content


def model_tables(content: Content) -> Iterator[Table | None]:
    """Yield the tables of the final models, their deviance and their selection."""
    criteria = {"neg2_reml": ("−2 REML", ",.1f"), "aic": ("AIC", ",.1f"), "bic": ("BIC", ",.1f")}
    test = {"chi_square": ("χ²", ",.2f"), "p_value": ("p", "p")}
    yield result_table(
        content,
        "models",
        "The final models.",
        [row for row in content.tables["models"] if content.is_fitted(row["part"])],
        part=PART,
        family=("Family", ""),
        terms=("Terms", ""),
        **criteria,
        dispersion=("Dispersion", "g"),
        power=("Power", ".3f"),
        theta=("θ", "g"),
    )
    for part, rows in content.groups("deviance_explained", "part").items():
        form = ",.1f" if any(row["df"] and row["df"] % 1 for row in rows) else ",.0f"
        yield result_table(
            content,
            "deviance_explained",
            f"Deviance explained in the {part} model, as its terms are added in turn."
            + " Smooths and random terms have their effective df." * (form == ",.1f"),
            rows,
            term=TERM,
            df=("df", form),
            deviance=("Deviance", ",.1f"),
            residual_df=("Residual df", form),
            residual_deviance=("Residual deviance", ",.1f"),
            share_explained=("Explained", ".1%"),
            total_share_explained=("In all", ".1%"),
        )
    yield result_table(
        content,
        "smooths",
        "Penalised smooths. An effective df of 1 is a straight line, and the most is one less than the knots.",
        part=PART,
        term=TERM,
        knots=("Knots", "d"),
        effective_df=("Effective df", ".2f"),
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
                deviance_reduction=("Fall" if any(step["deviance_per_df"] for step in steps) else "Explained", ".2%"),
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
