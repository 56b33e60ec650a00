"""Spare dbt from reading the same Jinja again. It still parses each workspace in full, and renders everything."""

from dbt_common.tests import enable_test_caching
from jinja2.sandbox import SandboxedEnvironment

COMPILED = {}


def remember_templates():
    """For this process only, so `cpue` and `dbt` in a subprocess run as they do for a user."""
    real_compile = SandboxedEnvironment.compile

    def compile_once(environment, source, *arguments, **options):
        kind = type(environment)
        if arguments or options or not isinstance(source, str) or not kind.__module__.startswith("dbt"):
            return real_compile(environment, source, *arguments, **options)
        key = kind.__name__, environment.undefined.__qualname__, source  # dbt's environments differ in nothing else
        if key not in COMPILED:
            COMPILED[key] = real_compile(environment, source)
        return COMPILED[key]

    SandboxedEnvironment.compile = compile_once
    enable_test_caching()  # dbt's own switch, which keeps syntax trees by their text
