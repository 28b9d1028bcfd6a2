"""The names that the first release gave to its templates, for users who keep a copy of one.

Those templates speak of the cost rate and of the policies N, T and (T, N). For any other study they would say
what is false, so the names are then withheld and the copy is refused.
"""

from collections.abc import Mapping
from typing import Any

_NOTATION = {"sums": "An empty sum", "positive_part": "(x)^{+}", "indicator": "The indicator"}


def released_names(context: Mapping[str, Any]) -> dict[str, object]:
    """Return the entries to add to the context of a study whose problem the first release could state."""
    rate, model, example = context["rates"][0], context["model"], context["example"]
    said = " ".join(model["glossary"])
    names: dict[str, object] = {
        "model": model | {key: mark in said for key, mark in _NOTATION.items()} | {"failures": False},
        "rate": rate
        | {"steps": [*rate["steps"], *rate["glossary"]]}
        | dict.fromkeys(("lower_gamma", "upper_gamma", "normal"), False),
    }
    if example:
        plots = [figure.plot for figure in example["figures"]]
        marked = bool(example["tabulated"] and example["tabulated"].marked)
        table = example["tabulated"] and example["tabulated"].grid
        names["example"] = example | {"plots": [*plots, None, None][:2], "marked": marked, "table": table}
    return names
