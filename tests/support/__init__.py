"""Short ways to write a study in a test."""

from pathlib import Path

from derive.loading.studyfile import read_study, study_from_text

STUDIES = Path(__file__).parents[1] / "studies"


def example(name):
    return read_study(STUDIES / f"{name}.toml")


def _decisions(policy):
    if isinstance(policy, str):
        return [f'policy = "{policy}"']
    entries = ((name, *domain.rpartition("integer ")[1:]) for name, domain in policy.items())
    return [
        "[decisions]",
        *(f'{n} = {{ domain = "{d}", integer = {str(bool(i)).lower()} }}' for n, i, d in entries),
    ]


def study_text(parameters=None, variables=None, length="N", cost="1", policy="N", extra=""):
    """`parameters` maps a name to a positive value, or to (domain, value); the value may be None.

    `policy` is the shorthand, or maps each decision to its domain, with "integer " before an integer's.
    """
    lines = ["format = 1", 'title = "A test"', *_decisions(policy), "[parameters]"]
    for name, entry in (parameters or {}).items():
        domain, value = entry if isinstance(entry, tuple) else ("(0, oo)", entry)
        lines.append(
            f'{name} = {{ domain = "{domain}"' + (" }" if value is None else f', value = "{value}" }}')
        )
    lines += ["[variables]", *(f'{name} = "{law}"' for name, law in (variables or {}).items())]
    lines += ["[cycle]", f'length = "{length}"', f'cost = "{cost}"', extra]
    return "\n".join(lines)


def make_study(*args, **keys):
    return study_from_text(study_text(*args, **keys))
