"""Generated papers, each with one error that is carried on and one misprint that is not.

The slips and the arithmetic are this file's own, on Python's syntax trees. Nothing comes from nstar.
"""

import ast
import math
from copy import deepcopy
from dataclasses import dataclass
from random import Random

from scipy.optimize import minimize_scalar

_OPERATORS = {
    ast.Add: lambda x, y: x + y,
    ast.Sub: lambda x, y: x - y,
    ast.Mult: lambda x, y: x * y,
    ast.Div: lambda x, y: x / y,
    ast.Pow: math.pow,
}
_FARTHEST = 60


def tree(text):
    return ast.parse(text.replace("^", "**"), mode="eval").body


def text(node):
    return ast.unparse(node).replace(" ** ", "^")


def value(node, at):
    match node:
        case ast.Constant(number):
            return number
        case ast.Name(name):
            return at[name]
        case ast.UnaryOp(operand=operand):
            return -value(operand, at)
        case ast.BinOp(left, op, right):
            return _OPERATORS[type(op)](value(left, at), value(right, at))
        case ast.Call(ast.Name("exp"), [argument]):
            return math.exp(value(argument, at))
        case ast.Call(ast.Name("sum"), [term, index, low, high]):
            return sum(value(term, at | {index.id: k}) for k in range(value(low, at), value(high, at) + 1))


def inlined(node, lines, arguments=None):
    """The formula with these for its symbols, and with the earlier lines that it calls written out."""

    class Inline(ast.NodeTransformer):
        def visit_Name(self, name):
            return deepcopy((arguments or {}).get(name.id, name))

        def visit_Call(self, call):
            args = [self.visit(arg) for arg in call.args]
            if call.func.id not in lines:
                return ast.Call(call.func, args, [])
            symbols, body = lines[call.func.id]
            return inlined(body, {}, dict(zip(symbols, args, strict=True)))

    return Inline().visit(deepcopy(node))


def _sites(node, counts=False):
    """Each part's parent, the field that holds it, the part, and whether it must stay a whole number."""
    if isinstance(node, ast.Call):
        places = [(i, node.func.id == "sum" and i > 1) for i in range(len(node.args))]
        for i, whole in places:
            if not (node.func.id == "sum" and i == 1):
                yield node.args, i, node.args[i], counts or whole
                yield from _sites(node.args[i], counts or whole)
    for name in ("left", "right", "operand"):
        if child := getattr(node, name, None):
            yield vars(node), name, child, counts
            yield from _sites(child, counts)


def slipped(formula, parameters, random):
    """The formula with one slip, of a kind that is drawn first."""
    root = [deepcopy(formula)]
    other, ways = ast.Name(random.choice(parameters)), {}
    for parent, key, part, counts in [(root, 0, root[0], False), *_sites(root[0])]:
        op, found = type(getattr(part, "op", None)), {}
        if (counts and isinstance(parent, list)) or (
            key == "right" and isinstance(parent.get("op"), ast.Pow)
        ):
            found["off by one"] = ast.BinOp(part, ast.Add(), ast.Constant(1))
        elif counts:
            continue
        if op in (ast.Add, ast.Sub) and not counts:
            found["sign"] = ast.BinOp(part.left, ast.Sub() if op is ast.Add else ast.Add(), part.right)
            found["missing term"] = part.left
            found["stray term"] = ast.BinOp(part, ast.Add(), other)
        if op in (ast.Mult, ast.Div):
            found["missing factor"] = random.choice([part.left, part.right][: 1 + (op is ast.Mult)])
            found["stray factor"] = ast.BinOp(random.choice([ast.Constant(2), other]), ast.Mult(), part)
        if isinstance(part, ast.Name) and part.id in parameters and not counts:
            found["swapped symbol"] = other
        for kind, new in found.items():
            ways.setdefault(kind, []).append((parent, key, new))
    parent, key, new = random.choice(ways[random.choice(sorted(ways))])
    parent[key] = new
    return root[0]


@dataclass(frozen=True)
class Generated:
    text: str
    error: str
    misprint: str
    heirs: frozenset
    """The ids of the other claims that the error makes false."""

    def is_found_by(self, audit):
        """Whether the findings are exactly the two that were planted, each of its kind."""
        found = sorted((finding.kind, finding.cause.id) for finding in audit.findings)
        return found == [("error", self.error), ("misprint", self.misprint)]

    def has_its_heirs_in(self, audit):
        """Whether also each claim that the error makes false is beneath it, and none beneath the other."""
        claims = {finding.cause.id: set(finding.claims[1:]) for finding in audit.findings}
        return self.is_found_by(audit) and claims[self.error] >= self.heirs and not claims[self.misprint]


class _Unfit(Exception):
    """A slip changes nothing, or leaves no optimum for a paper to state."""


def generated(shape, seed):
    """A paper on a model of this shape. It is drawn again until both slips show and an optimum is left."""
    random = Random(f"{shape.__name__} {seed}")
    while True:
        try:
            return _paper(shape(random), random)
        except (_Unfit, ArithmeticError, ValueError):
            continue


def _derivation(model, wrong=None, random=None):
    """Each line's symbols and its formula written out, with a slip in one that the later ones take on."""
    lines = {}
    for i, (head, _, formula) in enumerate(model.lines):
        call, body = tree(head), inlined(tree(formula), lines)
        body = slipped(body, sorted(model.values), random) if i == wrong else body
        lines[call.func.id] = [argument.id for argument in call.args], body
    return lines


def _differ(model, one, other):
    at = model.values | {"n": 3, model.decision: 7.5 if model.real else 4}
    return not math.isclose(value(one, at), value(other, at), rel_tol=1e-3)


def _optimum(model, rate):
    def loss(x):
        return value(rate, model.values | {model.decision: x}) * (-1 if model.maximised else 1)

    best = min(range(1, 4 * _FARTHEST), key=loss)
    if not 2 < best < _FARTHEST:
        raise _Unfit
    exact = minimize_scalar(loss, (best - 1, best, best + 1), tol=1e-12).x if model.real else best
    if not math.isclose(loss(exact), loss(best), rel_tol=0.1):  # a pole, which no author would print
        raise _Unfit
    return exact


def _paper(model, random):
    names = [tree(head).func.id for head, _, _ in model.lines]
    error = random.randrange(names.index("rate") + 1)
    true, lines = _derivation(model), _derivation(model, error, random)
    changed = [i for i, name in enumerate(names) if _differ(model, true[name][1], lines[name][1])]
    if error not in changed or names.index("rate") not in changed:
        raise _Unfit
    rate, printed = lines["rate"][1], [lines[name][1] for name in names]
    best, _ = _optimum(model, rate), _optimum(model, true["rate"][1])

    def figure(x):
        return f"{value(rate, model.values | {model.decision: x}):.5f}"

    rows = {x: figure(x) for x in range(max(1, round(best) - 5), round(best) + 5)}
    misprint = random.choice([i for i in range(len(names) + 1) if i != error])
    if misprint < len(names):
        printed[misprint] = slipped(printed[misprint], sorted(model.values), random)
        if not all(_differ(model, printed[misprint], way[names[misprint]][1]) for way in (true, lines)):
            raise _Unfit
    else:
        row = random.choice([x for x in rows if abs(x - best) > 1.5 and x - 1 in rows])
        worse = float(rows[row]) + (-0.01 if model.maximised else 0.1) * random.randint(1, 3)
        rows[row] = random.choice([rows[row - 1], f"{worse:.5f}"])
    stated = f"{best:.3f}" if model.real else best
    ids = [f"({i})" for i in range(1, len(names) + 1)] + ["Table"]
    named = random.random() < 0.5
    claims = [
        f'id = "{ids[i]}"\nsays = "{_name(head) if named else quantity} = {text(formula)}"'
        for i, ((head, quantity, _), formula) in enumerate(zip(model.lines, printed, strict=True))
    ]
    cells = ", ".join(f'{x} = "{cell}"' for x, cell in rows.items())
    claims += [
        f'id = "Table"\ntable = "{model.objective}({model.decision})"\nrows = {{ {cells} }}',
        f'id = "Optimum"\nsays = "{model.decision}_opt = {stated}"\nat = "example"',
        f'id = "Value"\nsays = "{model.objective}({stated}) = {figure(round(best, 3))}"\nat = "example"',
    ]
    definitions = [f'"{_name(head)}" = "{quantity}"' for head, quantity, _ in model.lines] * named
    study = "\n".join(
        [_preamble(model), "[definitions]", *definitions, *(f"[[claims]]\n{c}" for c in claims)]
    )
    heirs = {ids[i] for i in changed} | {"Table"}
    return Generated(study, ids[error], ids[misprint], frozenset(heirs - {ids[error], ids[misprint]}))


def _name(head):
    return "Q_" + head.removesuffix("()")


def _preamble(model):
    domain = '"(0, oo)"' if model.real else '"[1, oo)", integer = true'
    parameters = (
        f'{name} = {{ domain = "{model.domains.get(name, "(0, oo)")}", value = {number} }}'
        for name, number in model.values.items()
    )
    return "\n".join(
        [
            'format = 1\ntitle = "A generated paper"',
            f"[decisions]\n{model.decision} = {{ domain = {domain} }}",
            f'[objective]\nkind = "{"availability" if model.maximised else "cost_rate"}"',
            "[parameters]",
            *parameters,
            "[variables]",
            *(f'{name} = "{law}"' for name, law in model.variables.items()),
            "[cycle]",
            *(f'{name} = "{formula}"' for name, formula in model.cycle.items()),
        ]
    )
