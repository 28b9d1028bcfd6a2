"""Models for generated papers, each with a derivation typed in from first principles.

A line of a derivation is a name, the quantity in nstar's language, and a formula that may call earlier lines.
The line `rate` is the last form of the objective, from which the table and the optimum are computed.
"""

from dataclasses import dataclass, field


@dataclass
class Model:
    decision: str
    values: dict
    variables: dict
    cycle: dict
    lines: list
    domains: dict = field(default_factory=dict)
    """Where a parameter is not merely positive."""
    maximised: bool = False
    real: bool = False

    @property
    def objective(self):
        return "availability" if self.maximised else "C"


def _process(random, model, variable, mean, worsening):
    """Adds a process that shrinks or grows, and returns the formula of its n-th mean."""
    base, first = random.choice(
        [
            (f"exponential(mean={mean})", mean),
            (f"general(mean={mean})", mean),
            (f"gamma(shape=2, scale={mean})", f"2*{mean}"),
            (f"uniform(low=0, high={mean})", f"{mean}/2"),
        ]
    )
    name = "a" if worsening == "shrinks" else "b"
    if random.random() < 0.65:
        model.values[name] = round(random.uniform(1.03, 1.15) ** (1 if name == "a" else -1), 2)
        model.domains[name] = "(1, oo)" if name == "a" else "(0, 1)"
        model.variables[variable] = f"geometric({base}, ratio={name})"
        return f"{first}/{name}^(n - 1)"
    model.values[name] = round(random.uniform(0.4, 0.9), 2)
    model.variables[variable] = f"alpha_series({base}, exponent={name if name == 'a' else '-b'})"
    return f"{first}/n^a" if name == "a" else f"{first}*n^b"


def _repairable(random, **values):
    values |= {"w": random.randint(40, 120), "mu": random.randint(6, 16), "tau": random.randint(4, 15)}
    model = Model("N", values, {"Z": "general(mean=tau)"}, {}, [])
    up, down = _process(random, model, "X", "w", "shrinks"), _process(random, model, "Y", "mu", "grows")
    model.lines += [
        ("x(n)", "E(X[n])", up),
        ("y(n)", "E(Y[n])", down),
        ("U(N)", "E(sum(X[n], n, 1, N))", "sum(x(n), n, 1, N)"),
        ("D(N)", "E(sum(Y[n], n, 1, N - 1))", "sum(y(n), n, 1, N - 1)"),
    ]
    return model


def _costs(random):
    return {"c": random.randint(10, 30), "r": random.randint(31, 50), "R": 100 * random.randint(15, 45)}


def replacement(random):
    """Replacement at the N-th failure, with a reward for work."""
    model = _repairable(random, **_costs(random))
    model.cycle = {
        "length": "sum(X[n], n, 1, N) + sum(Y[n], n, 1, N-1) + Z",
        "cost": "c*sum(Y[n], n, 1, N-1) + R - r*sum(X[n], n, 1, N)",
    }
    model.lines += [
        ("L(N)", "length(N)", "U(N) + D(N) + tau"),
        ("K(N)", "cost(N)", "c*D(N) + R - r*U(N)"),
        ("first(N)", "C(N)", "K(N)/L(N)"),
        ("rate(N)", "C(N)", "(K(N) + r*L(N))/L(N) - r"),
        ("step(N)", "C(N + 1) - C(N)", "rate(N + 1) - rate(N)"),
    ]
    return model


def delayed(random):
    """The same with repairs that may be delayed, and a cost for the time of a replacement."""
    model = _repairable(random, **_costs(random), p=round(random.uniform(0.2, 0.6), 1), v=3, d=7)
    model.domains["p"] = "(0, 1)"
    model.variables |= {"A": "bernoulli(p)", "W": "exponential(mean=v)"}
    model.cycle = {
        "length": "sum(X[n], n, 1, N) + sum(Y[n] + A[n]*W[n], n, 1, N-1) + Z",
        "cost": "c*sum(Y[n], n, 1, N-1) + R + d*Z - r*sum(X[n], n, 1, N)",
    }
    model.lines += [
        ("wait(N)", "E(sum(A[n]*W[n], n, 1, N - 1))", "(N - 1)*p*v"),
        ("repairs(N)", "E(c*sum(Y[n], n, 1, N - 1))", "c*D(N)"),
        ("L(N)", "length(N)", "U(N) + D(N) + wait(N) + tau"),
        ("rate(N)", "C(N)", "(repairs(N) + R + d*tau - r*U(N))/L(N)"),
    ]
    return model


def periodic(random):
    """Replacement at age T, with minimal repairs of a Weibull life."""
    values = {
        "s": random.randint(8, 30),
        "q": round(random.uniform(1.8, 3.2), 1),
        "c": random.randint(20, 60),
    }
    values |= {"R": 10 * random.randint(20, 60), "tau": random.randint(2, 5), "d": random.randint(6, 12)}
    variables = {"X": "weibull(scale=s, shape=q)", "Z": "general(mean=tau)"}
    cycle = {"length": "T + Z", "cost": "R + d*Z + c*failures(X, T)"}
    lines = [
        ("H(T)", "E(failures(X, T))", "(T/s)^q"),
        ("K(T)", "cost(T)", "R + d*tau + c*H(T)"),
        ("L(T)", "length(T)", "T + tau"),
        ("first(T)", "C(T)", "K(T)/L(T)"),
        ("rate(T)", "C(T)", "d + (K(T) - d*L(T))/L(T)"),
    ]
    return Model("T", values, variables, cycle, lines, {"q": "(1, oo)"}, real=True)


def availability(random):
    """The share of time at work, to be made greatest."""
    model = _repairable(random)
    model.maximised, model.values["tau"] = True, random.randint(60, 160)
    model.cycle = {
        "length": "sum(X[n], n, 1, N) + sum(Y[n], n, 1, N-1) + Z",
        "uptime": "sum(X[n], n, 1, N)",
        "cost": "Z",
    }
    model.lines += [
        ("idle(N)", "E(sum(Y[n], n, 1, N - 1) + Z)", "D(N) + tau"),
        ("first(N)", "availability(N)", "U(N)/(U(N) + idle(N))"),
        ("rate(N)", "availability(N)", "1/(1 + 1/(first(N)/(1 - first(N))))"),
    ]
    return model


def shocks(random):
    """A working time ends at the first gap between shocks that is shorter than a growing threshold."""
    values = {
        "g": random.randint(10, 20),
        "h": random.randint(2, 5),
        "a": round(random.uniform(1.05, 1.3), 2),
    }
    values |= _costs(random) | {"mu": random.randint(6, 16)}
    variables = {"W": "exponential(mean=g)", "X": "delta_shock(gaps=W, threshold=h*a^(n-1))"}
    cycle = {
        "length": "sum(X[n], n, 1, N) + sum(Y[n], n, 1, N-1)",
        "cost": "c*sum(Y[n], n, 1, N-1) + R - r*sum(X[n], n, 1, N)",
    }
    model = Model("N", values, variables, cycle, [], {"a": "(1, oo)"})
    model.lines += [
        ("fatal(n)", "P(W[n] < h*a^(n - 1))", "1 - exp(-h*a^(n - 1)/g)"),
        ("x(n)", "E(X[n])", "g/fatal(n)"),
        ("y(n)", "E(Y[n])", _process(random, model, "Y", "mu", "grows")),
        ("L(N)", "length(N)", "sum(x(n), n, 1, N) + sum(y(n), n, 1, N - 1)"),
        ("K(N)", "cost(N)", "R + c*sum(y(n), n, 1, N - 1) - r*sum(x(n), n, 1, N)"),
        ("rate(N)", "C(N)", "K(N)/L(N)"),
    ]
    return model


def overhauls(random):
    """M periods of one length, with minimal repairs, and an overhaul after each that leaves more wear."""
    values = {"s": random.randint(8, 15), "u": random.randint(16, 24), "c": random.randint(10, 30)}
    values |= {
        "d": random.randint(31, 60),
        "R": 100 * random.randint(8, 25),
        "g": round(random.uniform(0.2, 0.6), 1),
    }
    variables = {"X": "weibull(scale=s, shape=2)", "V": "general(mean=d)"}
    cycle = {
        "length": "M*u",
        "cost": "R + sum(V[n], n, 1, M-1) + c*sum(E(failures(X, u))*(1 + g*(n-1)), n, 1, M)",
    }
    lines = [
        ("H()", "E(failures(X, u))", "u^2/s^2"),
        ("O(M)", "E(sum(V[n], n, 1, M - 1))", "(M - 1)*d"),
        ("S(M)", "sum(1 + g*(n - 1), n, 1, M)", "M + g*M*(M - 1)/2"),
        ("K(M)", "cost(M)", "R + O(M) + c*H()*S(M)"),
        ("rate(M)", "C(M)", "K(M)/(M*u)"),
        ("step(M)", "C(M + 1) - C(M)", "rate(M + 1) - rate(M)"),
    ]
    return Model("M", values, variables, cycle, lines)


def age(random):
    """Replacement at failure or at age T, of a life with two exponential stages."""
    values = {"s": random.randint(8, 30), "c": random.randint(300, 600), "R": random.randint(20, 40)}
    cycle = {"length": "min(X, T)", "cost": "R + c*indicator(X <= T)"}
    lines = [
        ("F(T)", "P(X <= T)", "1 - (1 + T/s)*exp(-T/s)"),
        ("L(T)", "E(min(X, T))", "2*s - (2*s + T)*exp(-T/s)"),
        ("K(T)", "cost(T)", "R + c*F(T)"),
        ("first(T)", "C(T)", "K(T)/L(T)"),
        ("rate(T)", "C(T)", "R/L(T) + (K(T) - R)/L(T)"),
    ]
    return Model("T", values, {"X": "gamma(shape=2, scale=s)"}, cycle, lines, real=True)


def standby(random):
    """A spare takes over during each repair, and the system is down only for the rest of the repair."""
    values = {
        "w": random.randint(20, 60),
        "mu": random.randint(6, 16),
        "b": round(random.uniform(0.75, 0.9), 2),
    }
    values |= {"d": random.randint(80, 200), "R": 100 * random.randint(5, 20)}
    variables = {"X": "exponential(mean=w)", "Y": "geometric(exponential(mean=mu), ratio=b)"}
    cycle = {
        "length": "sum(X[n] + pos(Y[n] - X[n]), n, 1, N)",
        "cost": "R + d*sum(pos(Y[n] - X[n]), n, 1, N)",
    }
    lines = [
        ("y(n)", "E(Y[n])", "mu/b^(n - 1)"),
        ("late(n)", "P(Y[n] > X[n])", "y(n)/(w + y(n))"),
        ("down(n)", "E(pos(Y[n] - X[n]))", "late(n)*y(n)"),
        ("K(N)", "cost(N)", "R + d*sum(down(n), n, 1, N)"),
        ("rate(N)", "C(N)", "K(N)/(N*w + sum(down(n), n, 1, N))"),
    ]
    return Model("N", values, variables, cycle, lines, {"b": "(0, 1)"})


def inspection(random):
    """A failure is found only at the next of the inspections, which are T apart."""
    values = {"s": random.randint(40, 150), "c": random.randint(10, 40), "d": random.randint(11, 25)}
    values["R"] = random.randint(41, 90)
    cycle = {"length": "T*ceil(X/T)", "cost": "R + c*ceil(X/T) + d*(T*ceil(X/T) - X)"}
    lines = [
        ("F(T)", "P(X <= T)", "1 - exp(-T/s)"),
        ("count(T)", "E(ceil(X/T))", "1/F(T)"),
        ("hidden(T)", "E(T*ceil(X/T) - X)", "T*count(T) - s"),
        ("K(T)", "cost(T)", "R + c*count(T) + d*hidden(T)"),
        ("rate(T)", "C(T)", "K(T)/(T*count(T))"),
    ]
    return Model("T", values, {"X": "exponential(mean=s)"}, cycle, lines, real=True)


def stock(random):
    """K spares are bought at once, and each is held until it is needed."""
    values = {
        "s": random.randint(5, 15),
        "h": round(random.uniform(0.3, 0.9), 1),
        "c": random.randint(16, 40),
    }
    values |= {"R": 10 * random.randint(15, 60), "v": random.randint(2, 4)}
    variables = {"X": "gamma(shape=3, scale=s)", "W": "uniform(low=0, high=v)"}
    cycle = {"length": "W + sum(X[n], n, 1, K)", "cost": "R + c*K + h*sum((K - n)*X[n], n, 1, K)"}
    lines = [
        ("life()", "E(X[1])", "3*s"),
        ("lead()", "E(W)", "v/2"),
        ("held(K)", "E(sum((K - n)*X[n], n, 1, K))", "life()*K*(K - 1)/2"),
        ("L(K)", "length(K)", "lead() + K*life()"),
        ("total(K)", "cost(K)", "R + c*K + h*held(K)"),
        ("rate(K)", "C(K)", "total(K)/L(K)"),
        ("step(K)", "C(K + 1) - C(K)", "(total(K + 1)*L(K) - total(K)*L(K + 1))/(L(K)*L(K + 1))"),
    ]
    return Model("K", values, variables, cycle, lines)


def imperfect(random):
    """Each repair is done over until it succeeds, and a working time ends early with some chance."""
    model = _repairable(
        random, **_costs(random), p=round(random.uniform(0.5, 0.9), 1), q=round(random.uniform(0.1, 0.4), 2)
    )
    model.domains |= {"p": "(0, 1)", "q": "(0, 1)"}
    model.variables["A"] = "bernoulli(q)"
    work, repair = "sum((1 - A[n]/2)*X[n], n, 1, N)", "sum(Y[n]/p, n, 1, N - 1)"
    model.cycle = {"length": f"{work} + {repair} + Z", "cost": f"R + c*{repair} - r*{work}"}
    model.lines[2:] = [
        ("share()", "E(1 - A[1]/2)", "(2 - q)/2"),
        ("U(N)", f"E({work})", "share()*sum(x(n), n, 1, N)"),
        ("D(N)", f"E({repair})", "sum(y(n), n, 1, N - 1)/p"),
        ("rate(N)", "C(N)", "((c + r)*D(N) + R + r*tau)/(U(N) + D(N) + tau) - r"),
    ]
    return model


def competing(random):
    """Each run ends by wear or by an accident, whichever comes first, and the accidents cost more."""
    values = {
        "w": random.randint(60, 120),
        "g": random.randint(150, 300),
        "a": round(random.uniform(1.1, 1.3), 2),
    }
    values |= {"c": random.randint(20, 50), "d": random.randint(51, 90), "R": 100 * random.randint(4, 12)}
    variables = {"X": "geometric(exponential(mean=w), ratio=a)", "W": "exponential(mean=g)"}
    cycle = {
        "length": "sum(min(X[n], W[n]), n, 1, N)",
        "cost": "R + sum(c + d*indicator(W[n] < X[n]), n, 1, N)",
    }
    lines = [
        ("wear(n)", "1/E(X[n])", "a^(n - 1)/w"),
        ("run(n)", "E(min(X[n], W[n]))", "1/(wear(n) + 1/g)"),
        ("accident(n)", "P(W[n] < X[n])", "run(n)/g"),
        ("K(N)", "cost(N)", "R + c*N + d*sum(accident(n), n, 1, N)"),
        ("rate(N)", "C(N)", "K(N)/sum(run(n), n, 1, N)"),
    ]
    return Model("N", values, variables, cycle, lines, {"a": "(1, oo)"})


def drift(random):
    """A setting drifts at a random speed, the loss grows with its square, and it is reset every T."""
    values = {
        "v": round(random.uniform(0.1, 0.4), 2),
        "h": random.randint(2, 5),
        "R": 10 * random.randint(20, 90),
    }
    values |= {"tau": random.randint(6, 9), "d": random.randint(10, 15)}
    variables = {"V": "exponential(mean=v)", "Z": "uniform(low=0, high=tau)"}
    cycle = {"length": "T + Z", "cost": "R + d*Z + h*integral((V*t)^2, t, 0, T)"}
    lines = [
        ("square()", "E(V^2)", "2*v^2"),
        ("reset()", "E(Z)", "tau/2"),
        ("loss(T)", "E(h*integral((V*t)^2, t, 0, T))", "h*square()*T^3/3"),
        ("K(T)", "cost(T)", "loss(T) + d*reset() + R"),
        ("rate(T)", "C(T)", "K(T)/(reset() + T)"),
    ]
    return Model("T", values, variables, cycle, lines, real=True)


def crews(random):
    """Each repair takes a call-out and the work itself, of which only the work is paid by the hour."""
    model = _repairable(random, **_costs(random), v=random.randint(2, 3), f=random.randint(51, 90))
    model.variables["W"] = "gamma(shape=4, scale=v)"
    model.cycle = {
        "length": "sum(X[n], n, 1, N) + sum(W[n] + Y[n], n, 1, N-1) + Z",
        "cost": "R + sum(f + c*Y[n], n, 1, N-1) - r*sum(X[n], n, 1, N)",
    }
    model.lines += [
        ("stop(N)", "E(sum(W[n] + Y[n], n, 1, N - 1) + Z)", "4*v*(N - 1) + D(N) + tau"),
        ("bill(N)", "E(sum(f + c*Y[n], n, 1, N - 1))", "f*(N - 1) + c*D(N)"),
        ("lifted(N)", "C(N) + r", "(R + bill(N) + r*stop(N))/(U(N) + stop(N))"),
        ("rate(N)", "C(N)", "lifted(N) - r"),
    ]
    return model


TUNED = (
    replacement,
    delayed,
    periodic,
    availability,
    shocks,
    overhauls,
    age,
    standby,
    inspection,
    stock,
    imperfect,
)
HELD_OUT = (competing, drift, crews)
"""Nothing in the grouping was changed for these."""
