"""A search: its statistical model, the limits that it sets, and its export.

`search` makes a `model` of each signal. The `likelihood` of a model is fitted by the `minimiser`,
and `asymptotics` or `toys` turn fits into CLs. `inference` reports the limit, and `exclusion`
joins the limits of a scan.
"""
