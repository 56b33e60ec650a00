-- noqa: disable=AM04
{{ stacked_catch(analyses_being_built()) }}
