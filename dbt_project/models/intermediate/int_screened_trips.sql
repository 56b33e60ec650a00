-- noqa: disable=AM04
-- Each analysis's own query is a model of the workspace's package. `cpue explain NAME` prints it.
{{ stacked_trips(analyses_being_built()) }}
