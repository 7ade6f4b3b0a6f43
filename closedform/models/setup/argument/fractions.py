"""The first route: partial fractions of the generating functions, and the weights below level c."""

import sympy
from sympy import Eq, Sum

from closedform.core.prose import New
from closedform.core.steps import Expr
from closedform.models.setup.argument.general import General


def step(g: General, k: Expr) -> Expr:
    """By how much the kernel grows from one phase to the next, at the pole of phase k."""
    return (g.service - g.setup) * g.zhat[k] - g.service


def product_form(g: General, i: Expr, k: Expr, kappa: Expr) -> Expr:
    return (
        sympy.binomial(g.c - k, i - k) * g.sheet.family("A")[k, k] * (g.setup * g.zhat[k] / kappa) ** (i - k)
    )


def simple_poles(g: General) -> None:
    sheet, c, i, k, n, x, w, zhat = g.sheet, g.c, g.i, g.k, g.n, g.x, g.w, g.zhat
    A, kappa = sheet.family("A"), sheet.family("kappa")[k]
    sheet.say(
        "A generating function has no pole in the closed unit disc, so {$z_i} is a zero of the right side of "
        "{#functional_equation} too. Hence {$T_i} has the poles of {$T_i-1} and one more, {$zhat_i}. If {}, "
        "these poles are distinct, and for some coefficients {+A_i,k}",
        sympy.Ne(g.setup, g.service - g.arrival / c, evaluate=False),
    )
    g.state(g.function("T_i")(x), Sum(A[i, k] / (zhat[k] - x), (k, 0, i)), "T_i")
    inherited = g.s[i] * zhat[k] * A[i - 1, k] / ((i - k) * kappa)
    sheet.say(
        "The kernels of successive phases differ by equal steps, so {} with a step {+kappa_k}. Residues in "
        "{#functional_equation} give the inherited coefficients, and its growth for large {$x} gives the "
        "new one:",
        Eq(g.function("f_i")(zhat[k]), (i - k) * kappa, evaluate=False),
    )
    g.state(kappa, step(g, k), "kappa_k")
    g.state(A[i, k], inherited, "A_i,k", "{$k} < {$i}")
    g.state(A[i, i], w[i, c - 1] - Sum(A[i, k], (k, 0, i - 1)), "A_i,i")
    # The equation is linear, so each fraction goes in alone, with its share of w_{i,c−1} = Σ A_{i,k}.
    fractions = ((inherited, A[i - 1, k], zhat[k]), (A[i, i], 0, zhat[i]))
    g.proved(
        "the partial fractions satisfy the functional equation",
        (g.kernel(i, zhat[k]), (i - k) * kappa),
        *(
            (g.kernel(i, x) * new / (p - x), g.source(x, old / (p - x), new, new / p))
            for new, old, p in fractions
        ),
        also={kappa: step(g, k)},
    )
    product = product_form(g, i, k, kappa)
    sheet.say("The recursion {#A_i,k} closes into a product, and expanding {#T_i} about 1 gives the moments:")
    g.state(A[i, k], product, "product_form")
    g.state(g.M[i, n], Sum(A[i, k] * _expansion(g, zhat[k], 1), (k, 0, i)), "moments_from_fractions")
    ratio = sympy.Mul(*(sympy.combsimp(sympy.powsimp(f / f.xreplace({i: i - 1}))) for f in product.args))
    g.proved(
        "the product form solves the recursion",
        (ratio * A[i - 1, k], inherited),
        (product.subs(i, k), A[k, k]),
    )
    if not g.sized:
        sheet.say("The coefficients form a triangular matrix {~A}:")
        g.square("A", lambda i, k: sympy.Piecewise((A[i, k], k <= i), (0, True)))


def _expansion(g: General, pole: Expr, power: Expr) -> Expr:
    """The coefficient of (x − 1)ⁿ in 1/(pole − x)^power."""
    return (1 if power == 1 else sympy.binomial(power + g.n - 1, g.n)) / (pole - 1) ** (power + g.n)


def coinciding_poles(g: General) -> None:
    sheet, c, i, m, n, x, arrival = g.sheet, g.c, g.i, g.m, g.n, g.x, g.arrival
    B, p, pole = sheet.family("B"), sheet.symbol("p"), c * g.service / arrival
    fed = g.s[i] * (p * B[i - 1, m] - B[i - 1, m + 1])
    higher = (arrival * B[i, m + 2] + fed) / (arrival * (p - i / c))
    sheet.say(
        "If instead {}, every {$zhat_i} is the one pole {}, and {}. Matching its powers in "
        "{#functional_equation} gives their coefficients {+B_i,m}, from the highest down; those with {} are "
        "zero:",
        Eq(g.setup, g.service - arrival / c, evaluate=False),
        New(Eq(p, pole, evaluate=False)),
        Eq(g.z[i], i / c, evaluate=False),
        sympy.Gt(m, i + 1),
    )
    g.state(g.function("T_i")(x), Sum(B[i, m] / (p - x) ** m, (m, 1, i + 1)), "T_i_coinciding")
    g.state(B[i, m + 1], higher, "B_i,m", "1 ≤ {$m} ≤ {$i}")
    g.state(B[i, 1], g.w[i, c - 1], "B_i,1")
    g.state(g.M[i, n], Sum(B[i, m] * _expansion(g, p, m), (m, 1, i + 1)), "moments_coinciding")
    low, middle, high = (g.kernel(i, p - x).expand().coeff(x, power) for power in range(3))
    # The setup rate enters the kernel through q alone, so its coinciding value is put in there.
    tuned = {p: pole, g.q[i]: g.meanings(i)[g.q[i]] + (c - i) * (g.service - arrival / c - g.setup)}
    g.proved(
        "the form for coinciding poles satisfies the functional equation",
        (low * B[i, m] + middle * higher + high * B[i, m + 2], fed),
        also=tuned,
    )
    # The Taylor coefficients a_n of (p − x)^(−m) about 1 are fixed by (p − x)·f′ = m·f and by a_0.
    terms = [(_expansion(g, p, power), power) for power in (sympy.S.One, m)]
    g.proved(
        "the moments are the fractions' coefficients",
        *(
            (sympy.powsimp(sympy.gammasimp(a.subs(n, n + 1) / a)) * (n + 1) * (p - 1), power + n)
            for a, power in terms
        ),
        *((sympy.powsimp(a.subs(n, 0) * (p - 1) ** power), 1) for a, power in terms),
    )


def within_phase(g: General) -> tuple[Expr, Expr, dict[Expr, Expr], Expr]:
    """Below level c: w_0,j, the flow from the phase before, h and a from the level above, and w_i,j."""
    i, j, w, arrival, a, h = g.i, g.j, g.w, g.arrival, g.sheet.family("a"), g.sheet.family("h")
    (_, activation, completion), fed = g.rates(i, j, False), g.rates(i - 1, j, False)[1] * w[i - 1, j]
    first = arrival * w[0, j - 1] / (arrival + activation.subs(i, 0))
    leaving = activation + arrival * h[i, j + 1] / (completion + h[i, j + 1])
    carried = {h[i, j]: leaving, a[i, j]: (fed + completion * a[i, j + 1]) / (completion + h[i, j])}
    return first, fed, carried, a[i, j] + arrival * w[i, j - 1] / (completion + h[i, j])


def boundary(g: General) -> None:
    sheet, c, i, j, w, arrival = g.sheet, g.c, g.i, g.j, g.w, g.arrival
    a, h, before = sheet.family("a"), sheet.family("h"), g.function("T_i-1")
    first, fed, carried, tie = within_phase(g)
    sheet.say(
        "It remains to find {}. In phase 0, {#balance_boundary} is a plain product. A later phase is left "
        "downwards only from its state {}, and as often as it is entered from the phase before. That cut "
        "takes the place of {#balance_no_queue}:",
        w[i, c - 1],
        (i, i),
    )
    g.state(w[0, j], first, "w_0,j", sheet.prose("1 ≤ {$j} ≤ {}", c))
    inflow = Sum(fed, (j, i, c - 1)) + g.s[i] * before(1)
    g.state(w[i, i], inflow / g.rates_without_queue(i)[1], "w_i,i", sheet.prose("1 ≤ {$i} ≤ {}", c))

    top = {
        a[i, c]: g.s[i] * before(g.z[i]) / (arrival * g.zhat[i]),
        h[i, c]: arrival * g.zhat[i] * (1 - g.z[i]),
    }
    sheet.say("The other weights of a phase 0 < {$i} < {} each follow from the one below:", c)
    g.state(w[i, j], tie, "w_i,j", sheet.prose("{$i} < {$j} ≤ {}", c))
    sheet.say(
        "where {+h_i,j} is the rate at which the phase is left for good from level {$j}, at once or during "
        "a trip above it, and {+a_i,j} is the part of the weight that comes from the phase before without "
        "passing the level below. Putting {} in {#functional_equation} gives both at level {}, and "
        "{#balance_boundary} carries them down:",
        Eq(g.x, g.z[i]),
        c,
    )
    for symbol, letter in zip(top, "ah", strict=True):
        g.state(symbol, top[symbol], f"{letter}_i,c")
    for symbol, letter in zip(carried, "ha", strict=True):
        g.state(symbol, carried[symbol], f"{letter}_i,j", sheet.prose("{$i} < {$j} < {}", c))
    ties = {w[i, j]: tie, w[i, j + 1]: tie.xreplace({j: j + 1}), w[i, c]: tie.xreplace({j: c})}
    g.proved(
        "the boundary recursion satisfies the balance equations",
        g.equation(False),
        (g.source(g.z[i], before(g.z[i]), w[i, c - 1], w[i, c]), 0),
        tuple(side.subs(w[i - 1, j], 0).subs(i, 0).subs(w[0, j], first) for side in g.equation(False)),
        also=top | carried | ties,
    )
    sheet.say(
        "So the phases are solved in turn. The coefficients of one phase give {} and {} by {#T_i} or "
        "{#T_i_coinciding}; then {#w_i,i}–{#a_i,j} give the weights of the next, and these give its "
        "coefficients. The {$A_i,k} alternate in sign and grow with {}, so this route needs more than double "
        "precision for all but a few servers.",
        before(1),
        before(g.z[i]),
        c,
    )


def differences(g: General) -> None:
    sheet, c, i, k, n, arrival, z, zhat = g.sheet, g.c, g.i, g.k, g.n, g.arrival, g.z, g.zhat

    def recursion(node: Expr, own: Expr, before: Expr, shorter: Expr) -> Expr:
        return (arrival * own + g.s[i] * (node * before + shorter)) / (arrival * (zhat[i] - node))

    plain, new, old, raised = (sheet.family(f"D^({order})") for order in (0, "n", "n-1", "n+1"))
    sheet.say(
        "Let {+D^(n)_i,k} be the divided difference of {$T_i} at {}, …, {$z_k} and then {$n} times the node "
        "1. All are positive. They hold what the measures need, since {} and {}, and by "
        "{#functional_equation}",
        z[i + 1],
        Eq(g.function("T_i-1")(z[i]), plain[i - 1, i]),
        Eq(g.M[i, n], raised[i, i]),
    )
    g.state(plain[i, i], g.w[i, c - 1], "D_i,i")
    first = recursion(z[k], plain[i, k - 1], plain[i - 1, k], plain[i - 1, k - 1])
    g.state(plain[i, k], first, "D_i,k", sheet.prose("{$i} < {$k} ≤ {}", c))
    later = recursion(sympy.S.One, old[i, k], new[i - 1, k], old[i - 1, k])
    g.state(new[i, k], later, "D^(r)_i,k", sheet.prose("{$i} ≤ {$k} ≤ {}", c))
    # A divided difference of 1/(p − x) is 1/Π(p − node). By linearity one inherited pole p is enough.
    p, node, far, near, own = sympy.symbols("p node far near own", cls=sympy.Dummy)
    coefficient, shorter = g.s[i] * p / g.kernel(i, p), 1 / ((p - z[i]) * far)
    longer = coefficient / (far * (p - node)) + own / (near * (zhat[i] - node))
    g.proved(
        "the divided differences obey their recursion",
        (longer, recursion(node, coefficient / far + own / near, shorter / (p - node), shorter)),
    )
