"""Models made from a seed, each with its textbook formula in mpmath, and its optimum by brute force."""

from fractions import Fraction
from functools import partial
from random import Random

import mpmath
from mpmath import mp
from properties.brute_force import Model, brute_force
from properties.facts import ratio, real

DIGITS = 36


def study_text(decisions, variables, cycle, objective=None, parameters=None):
    def table(name, entries):
        return [f"[{name}]", *(f'{key} = "{value}"' for key, value in entries.items())] if entries else []

    lines = ["format = 1", 'title = "A generated model"', "[decisions]"]
    lines += [
        f'{name} = {{ domain = "{d}"{", integer = true" * (name == "N")} }}' for name, d in decisions.items()
    ]
    lines += [
        "[parameters]",
        *(f'{k} = {{ domain = "(0, oo)", value = "{v}" }}' for k, v in (parameters or {}).items()),
    ]
    return "\n".join(
        lines + table("variables", variables) + table("cycle", cycle) + table("objective", objective)
    )


def time_unit(random):
    return Fraction(10) ** random.choice([0, 0, 0, 1, 2, -1, -3, -6, 4, 6])


def short(x):
    """A decimal of four digits near x."""
    return Fraction(mpmath.nstr(x, 4))


def wearing(random, objective="cost_rate", bounded=False, constrained=False):
    """Working times shrink and repair times grow, geometrically or as powers of n."""
    unit = time_unit(random)
    up, down, change = (unit * random.randint(*span) for span in ((50, 200), (2, 12), (5, 40)))
    a, b, growth = 1 + ratio(random) / 25, 1 - ratio(random) / 25 - Fraction(1, 50), 1 + ratio(random, 0, 1)
    c, r, price = random.randint(5, 40), random.randint(10, 60), unit * random.randint(200, 3000)
    alpha, by_powers = (
        1 / (unit * random.randint(500, 5000)),
        objective != "discounted_cost" and random.random() < 0.3,
    )
    low, high = (random.randint(1, 6), random.randint(7, 25)) if bounded else (1, 250)
    works = [real(up) / real(a) ** n for n in range(high)]
    repairs = [real(down) * ((n + 1) ** real(growth) if by_powers else real(b) ** -n) for n in range(high)]
    table, worked, repaired, worth, present = {}, 0, 0, mp.one, 0
    for n, (x, y) in enumerate(zip(works, repairs, strict=True), 1):
        worked, length = worked + x, worked + x + repaired + real(change)
        # A flow of 1 over an exponential time of mean x is worth x/(1 + alpha*x) at its start.
        present, worth = present - r * worth * x / (1 + real(alpha) * x), worth / (1 + real(alpha) * x)
        end = worth / (1 + real(alpha * change))
        table[n] = {
            "cost_rate": (real(price) + c * repaired - r * worked) / length,
            "availability": worked / length,
            "discounted_cost": (present + real(price) * end) / (1 - end),
        }
        repaired += y
        present, worth = present + c * worth * y / (1 + real(alpha) * y), worth / (1 + real(alpha) * y)
    repair = (
        f"alpha_series(exponential(mean=mu), exponent=-{growth})"
        if by_powers
        else f"geometric(exponential(mean=mu), ratio={b})"
    )
    variables = {
        "X": f"geometric(exponential(mean=lambda), ratio={a})",
        "Y": repair,
        "Z": f"exponential(mean={change})",
    }
    cycle = {
        "length": "sum(X[n], n, 1, N) + sum(Y[n], n, 1, N-1) + Z",
        "cost": f"R + {c}*sum(Y[n], n, 1, N-1) - {r}*sum(X[n], n, 1, N)",
        "uptime": "sum(X[n], n, 1, N)",
    }
    goal = {"kind": objective}
    if objective == "discounted_cost":
        start = "sum(X[k] + Y[k], k, 1, n-1)"
        cycle["cost"] = (
            f"R + sum(accrued({c}, t, {start} + X[n], {start} + X[n] + Y[n]), n, 1, N-1)"
            f" - sum(accrued({r}, t, {start}, {start} + X[n]), n, 1, N)"
        )
        goal["discount"] = str(alpha)
    least = short(
        table[random.randint(low, min(12, max(table)))]["availability"]
        * (1 + mp.mpf(random.randint(-20, 5)) / 1000)
    )
    if constrained:
        goal["subject_to"] = f"availability >= {least}"
    domain = f"[{low}, {high}]" if bounded else "[1, oo)"
    text = study_text({"N": domain}, variables, cycle, goal, {"lambda": up, "mu": down, "R": price})
    slack = (lambda n: table[n]["availability"] - real(least)) if constrained else None
    return Model(
        text, lambda n: table[n][objective], range(low, high + 1), None, objective == "availability", slack
    )


def minimal_repair(random):
    """Replacement at failure N. It ties with N + 1 exactly where c_p/c_m = 1 + N*(beta - 1)."""
    scale, beta, near = (
        time_unit(random) * ratio(random),
        1 + ratio(random, Fraction(1, 4), 3),
        random.randint(1, 120),
    )
    price = (
        1
        + near * (beta - 1)
        + random.choice([0, 0, Fraction(1, 10**9), -Fraction(1, 10**9), ratio(random, 0, 1)])
    )
    text = study_text(
        {"N": "[1, oo)"},
        {"X": "minimal_repair(weibull(scale=eta, shape=beta))"},
        {"length": "sum(X[n], n, 1, N)", "cost": "c_p + N - 1"},
        parameters={"eta": scale, "beta": beta, "c_p": price},
    )
    return Model(
        text, lambda n: (real(price) + n - 1) / (real(scale) * mp.rf(n, 1 / real(beta))), range(1, near + 30)
    )


def weibull(scale, shape):
    """A law's survival function, the integral of that from 0, and its mean."""
    eta, beta = real(scale), real(shape)
    return (
        lambda t: mp.exp(-((t / eta) ** beta)),
        lambda t: eta / beta * mp.gammainc(1 / beta, 0, min((t / eta) ** beta, 120)),
        eta * mp.gamma(1 + 1 / beta),
    )


def life(random, kind, scale):
    """The text of a law, with what `weibull` gives for one."""
    eta = real(scale)
    if kind in ("weibull", "no wear"):
        shape = (
            ratio(random, Fraction(3, 2), 8)
            if kind == "weibull"
            else random.choice([1, ratio(random, Fraction(1, 2), 1)])
        )
        return f"weibull(scale=eta, shape={shape})", *weibull(scale, shape)
    if kind == "gamma":
        shape = ratio(random, 3, 7)
        k = real(shape)

        def below(order, t):
            return mp.gammainc(order, 0, t / eta, regularized=True)

        return (
            f"gamma(shape={shape}, scale=eta)",
            lambda t: 1 - below(k, t),
            lambda t: k * eta * below(k + 1, t) + t * (1 - below(k, t)),
            k * eta,
        )
    if kind == "lognormal":
        sigma = ratio(random, Fraction(1, 10), Fraction(1, 2))
        s, mean = real(sigma), eta * mp.exp(real(sigma) ** 2 / 2)

        def alive(t):
            return mp.ncdf(-mp.log(t / eta) / s)

        return (
            f"lognormal(mu=log(eta), sigma={sigma})",
            alive,
            lambda t: mean * mp.ncdf(mp.log(t / eta) / s - s) + t * alive(t),
            mean,
        )
    if kind == "shifted":
        shape, delay = ratio(random, Fraction(3, 2), 5), ratio(random, 0, 2)
        (alive, worked, mean), d = weibull(scale, shape), real(delay * scale)
        text = f"shifted(weibull(scale=eta, shape={shape}), by={delay}*eta)"
        return text, lambda t: alive(max(t - d, 0)), lambda t: min(t, d) + worked(max(t - d, 0)), mean + d
    if kind == "loglogistic":  # its failure rate rises and then falls, so a finite optimum may be only local
        return (
            "loglogistic(scale=eta, shape=2)",
            lambda t: 1 / (1 + (t / eta) ** 2),
            lambda t: eta * mp.atan(t / eta),
            eta * mp.pi / 2,
        )
    share, longer = ratio(random, 0, 1) / 2, random.randint(3, 12)
    shapes = random.randint(3, 8), random.randint(3, 8)
    weak, strong, p = weibull(scale, shapes[0]), weibull(scale * longer, shapes[1]), real(share)
    text = f"survival({share}*exp(-(t/eta)^{shapes[0]}) + (1 - {share})*exp(-(t/({longer}*eta))^{shapes[1]}))"
    if random.random() < 0.5:
        parts = f"weibull(scale=eta, shape={shapes[0]}), weibull(scale={longer}*eta, shape={shapes[1]})"
        text = f"mixture({share}, {parts})"
    mixed = [lambda t, i=i: p * weak[i](t) + (1 - p) * strong[i](t) for i in (0, 1)]
    return text, *mixed, p * weak[2] + (1 - p) * strong[2]


def age(
    random,
    kinds=("weibull", "weibull", "gamma", "lognormal", "shifted", "loglogistic", "no wear"),
    objective="cost_rate",
    bounded=False,
    constrained=False,
):
    """Age replacement. A planned replacement takes one time, and one at failure a longer one."""
    scale, dear = time_unit(random) * ratio(random), random.randint(8, 60)
    kind = random.choice(kinds)
    law, alive, worked, mean = life(random, kind, scale)
    timed = objective == "availability" or constrained
    short_stop, long_stop = (scale / 100, scale * random.randint(4, 7) / 100) if timed else (0, 0)

    def measure(name, t):
        failed, up = (1 - alive(t), worked(t)) if t < mp.inf else (1, mean)
        length = up + real(short_stop) + real(long_stop - short_stop) * failed
        return (up if name == "availability" else 1 + (dear - 1) * failed) / length

    ends = (
        (scale * ratio(random, 0, 1) / 2, scale * (Fraction(1, 2) + ratio(random, 0, 2))) if bounded else None
    )
    cycle = {"length": "min(X, T)", "cost": f"1 + {dear - 1}*indicator(X <= T)", "uptime": "min(X, T)"}
    cycle["length"] += f" + {short_stop} + {long_stop - short_stop}*indicator(X <= T)" * timed
    least = short(measure("availability", mean * real(ratio(random, Fraction(1, 4), 1))))
    goal = {"kind": objective} | ({"subject_to": f"availability >= {least}"} if constrained else {})
    return Model(
        study_text(
            {"T": f"[{ends[0]}, {ends[1]}]" if ends else "(0, oo)"}, {"X": law}, cycle, goal, {"eta": scale}
        ),
        lambda t: measure(objective, t),
        ages=tuple(map(real, ends)) if ends else (real(scale) / 200, 4 * mean),
        maximised=objective == "availability",
        slack=(lambda t: measure("availability", t) - real(least)) if constrained else None,
        limit=None if ends else measure(objective, mp.inf),
        endless=kind == "no wear" and not ends,
    )


def discounted_age(random):
    """For a Weibull life of shape 2, the discounted working time is a difference of error functions."""
    scale, dear, rate = time_unit(random) * ratio(random), random.randint(4, 30), ratio(random, 0, 2)
    eta, half = real(scale), real(rate) / 2

    def cost(t):
        u = t / eta
        flow = mp.sqrt(mp.pi) / 2 * mp.exp(half**2) * (mp.erfc(half) - mp.erfc(u + half))
        planned = mp.exp(-u * u - 2 * half * u)
        return (planned + dear * (1 - planned - 2 * half * flow)) / (2 * half * flow)

    cycle = {"length": "min(X, T)", "cost": f"1 + {dear - 1}*indicator(X <= T)"}
    goal = {"kind": "discounted_cost", "discount": rate / scale}
    text = study_text({"T": "(0, oo)"}, {"X": "weibull(scale=eta, shape=2)"}, cycle, goal, {"eta": scale})
    return Model(text, cost, ages=(eta / 100, 4 * eta))


def periodic(random):
    scale, shape, price = (
        time_unit(random) * ratio(random),
        1 + ratio(random),
        ratio(random) * Fraction(10) ** random.randint(-3, 4),
    )
    text = study_text(
        {"T": "(0, oo)"},
        {"X": "weibull(scale=eta, shape=beta)"},
        {"length": "T", "cost": "c_p + failures(X, T)"},
        parameters={"eta": scale, "beta": shape, "c_p": price},
    )
    eta = real(scale)
    return Model(
        text, lambda t: (real(price) + (t / eta) ** real(shape)) / t, ages=(eta / 10**5, eta * 10**7)
    )


def damage_level(random):
    """Exponential damage adds up. The unit is replaced once it passes T, at a higher cost if it passes K."""
    unit, dear = time_unit(random), random.randint(2, 40)
    mu, level = real(unit), unit * ratio(random, 0, 15)
    stop = "least(n, sum(W[k], k, 1, n) > T)"
    text = study_text(
        {"T": "(0, K]"},
        {"X": "exponential(mean=1)", "W": f"exponential(mean={unit})"},
        {"length": f"sum(X[j], j, 1, {stop})", "cost": f"1 + {dear}*indicator(sum(W[j], j, 1, {stop}) > K)"},
        parameters={"K": level},
    )
    return Model(
        text,
        lambda t: (1 + dear * mp.exp((t - real(level)) / mu)) / (1 + t / mu),
        ages=(mu / 1000, real(level)),
    )


def imperfect(random):
    """Each of N periods T adds a share of T to the age. The cumulative hazard is (t/eta)^shape."""
    scale, shape, share = (
        time_unit(random) * ratio(random),
        random.randint(2, 4),
        ratio(random, Fraction(1, 10), 1),
    )
    price, most = random.randint(3, 25), random.choice([4, 12, None])
    hazard = f"(((n - 1)*{share} + 1)*T/eta)^{shape} - ((n - 1)*{share}*T/eta)^{shape}"
    cycle = {"length": "N*T", "cost": f"{price} + (N - 1) + 2*sum({hazard}, n, 1, N)"}
    text = study_text(
        {"N": f"[1, {most}]" if most else "[1, oo)", "T": "(0, oo)"}, {}, cycle, None, {"eta": scale}
    )
    totals = [0]
    for n in range(most or 30):
        totals.append(totals[-1] + real((n * share + 1) ** shape - (n * share) ** shape))
    eta = real(scale)
    return Model(
        text,
        lambda n, t: (price + n - 1 + 2 * totals[n] * (t / eta) ** shape) / (n * t),
        range(1, len(totals)),
        (eta / 100, 10 * eta),
    )


def repairs_then_age(random):
    """N - 1 imperfect repairs, then age replacement of a shortened life."""
    a, stop, most = 1 - ratio(random) / 25, ratio(random) / 50, random.randint(2, 7)
    repair, planned, dear = ratio(random, 0, 2), random.randint(2, 5), random.randint(10, 30)
    variables = {"X": f"geometric(weibull(scale=1, shape=2), ratio=1/({a}))"}
    cycle = {
        "length": f"sum(X[n] + {stop}, n, 1, N-1) + min(X[N], T)",
        "cost": f"{repair}*(N - 1) + {planned} + {dear - planned}*indicator(X[N] <= T)",
    }

    def rate(n, t):
        eta, mean = real(a) ** (n - 1), mp.sqrt(mp.pi) / 2
        before = mean * real(sum(a**k for k in range(n - 1))) + (n - 1) * real(stop)
        cost = real(repair) * (n - 1) + dear - (dear - planned) * mp.exp(-((t / eta) ** 2))
        return cost / (before + mean * eta * mp.erf(t / eta))

    text = study_text({"N": f"[1, {most}]", "T": "(0, oo)"}, variables, cycle)
    return Model(text, rate, range(1, most + 1), (mp.mpf(1) / 1000, mp.mpf(3)))


FAMILIES = {
    "integer": wearing,
    "ties": minimal_repair,
    "real": lambda random: random.choice([age, age, periodic])(random),
    "two minima": lambda random: age(random, kinds=("mixture",)),
    "bounded": lambda random: random.choice(
        [partial(wearing, bounded=True), partial(age, bounded=True), damage_level]
    )(random),
    "constrained": lambda random: (
        wearing(random, constrained=True)
        if random.random() < 0.5
        else age(random, ("weibull",), constrained=True)
    ),
    "availability": lambda random: (
        wearing(random, "availability")
        if random.random() < 0.5
        else age(random, ("weibull", "gamma"), "availability")
    ),
    "discounted": lambda random: (
        wearing(random, "discounted_cost") if random.random() < 0.5 else discounted_age(random)
    ),
    "joint": lambda random: random.choice([imperfect, repairs_then_age])(random),
}
SHARES = {
    "integer": 4,
    "ties": 2,
    "real": 4,
    "two minima": 2,
    "bounded": 2,
    "constrained": 2,
    "availability": 2,
    "discounted": 1,
    "joint": 1,
}


def cases(family, count, seed):
    """So many models of one family, each as its text with its optimum."""
    random, found = Random(f"{family} {seed}"), {}
    with mp.workdps(DIGITS):
        while len(found) < count:
            model = FAMILIES[family](random)
            try:
                optimum = brute_force(model)
            except ArithmeticError:
                continue
            found |= {model.text: optimum} if optimum else {}
    return list(found.items())
