"""The recursions of a time, with their rates from the rules. The page prints them, and the loops run them."""

import sympy
from sympy import Min, Sum

from closedform.core.steps import Expr, Sheet
from closedform.models.setup.argument.fractions import within_phase
from closedform.models.setup.argument.general import General, Queue
from closedform.times.looped.passes import Equation


class Recursions(General):
    """A job in line has j jobs ahead, i of them in service. With those behind it, it makes b jobs."""

    def __init__(self, sheet: Sheet, queue: Queue, response: bool) -> None:
        super().__init__(sheet, queue)
        self.response, self.b = response, sheet.symbol("b", integer=True)
        self.gap, self.r, self.a, self.h, self.e, self.phi, self.psi = map(
            sheet.family, ("g", "r", "a", "h", "e", "phi", "psi")
        )
        self.total = sheet.symbol("Z")
        self.clock = self.arrival + self.c * self.service + self.c * self.setup
        """No state is left faster."""
        self.own_service = self.completion(sympy.S.One) if response else None
        """The job's server stays active until the job leaves."""

    def activation(self, i: Expr) -> Expr:
        """From level c on."""
        return self.rates(i, self.j)[1]

    def exact_gaps(self) -> list[Expr]:
        """Each g_i in the parameters: the larger root of the kernel, less 1."""
        meanings = self.meanings(self.i)
        gap = self.valued(meanings[self.zhat[self.i]].xreplace(meanings) - 1)
        return [gap.xreplace({self.i: sympy.Integer(i)}) for i in range(self.queue.servers + 1)]

    def _escape(self, i: Expr) -> Expr:
        return self.activation(i) * (1 + 1 / self.gap[i])

    def rate_matrix(self) -> dict[Expr, Expr]:
        """Its diagonal, and an entry above that."""
        i, k, m, r, gap = self.i, self.k, self.m, self.r, self.gap
        inner = Sum(r[i, m] * r[m, k], (m, i + 1, k - 1))
        above = self.activation(k - 1) * r[i, k - 1] + self.completion(k) * inner
        return {
            r[i, i]: 1 / (1 + gap[i]),
            r[i, k]: above / (self._escape(k) + self.completion(k) * gap[i] * r[i, i]),
        }

    def first_phase(self) -> Expr:
        return within_phase(self)[0]

    def weights(self) -> dict[Expr, Expr]:
        c, i, j, k, r, w, mass = self.c, self.i, self.j, self.k, self.r, self.w, self.M
        _, fed, carried, tie = within_phase(self)
        entering = Sum(fed, (j, i, c - 1)) + self.activation(i - 1) * mass[i - 1]
        return {
            self.h[i, c]: self._escape(i),
            self.a[i, c]: Sum(w[k, c - 1] * r[k, i], (k, 0, i - 1)),
            **carried,
            w[i, i]: entering / self.rates_without_queue(i)[1],
            w[i, j]: tie,
            mass[i]: (w[i, c] + Sum(mass[k] * r[k, i], (k, 0, i - 1))) * (1 + 1 / self.gap[i]),
            self.total: Sum(mass[i], (i, 0, c)) + Sum(w[i, j], (i, 0, j), (j, 0, c - 1)),
        }

    def row_sum(self) -> Expr:
        """e_i, of (Id − R)⁻¹."""
        i, k = self.i, self.k
        return (1 + Sum(self.r[i, k] * self.e[k], (k, i + 1, self.c))) * (1 + 1 / self.gap[i])

    def in_line(self, jobs: Expr) -> tuple[Expr, Expr, Expr]:
        """Arrival, activation and completion, with so many jobs of which some wait."""
        return self.rates(self.i, Min(jobs, self.c, evaluate=False), False)

    def idle(self, total: Expr) -> Expr:
        return sympy.collect(sympy.expand(self.clock - total), [self.arrival, self.service, self.setup])

    def near(self, full: bool) -> Equation:
        """Solved for j < c. If `full`, b = c − i, and further arrivals change nothing."""
        c, i, j, phi = self.c, self.i, self.j, self.phi
        b = c - i if full else self.b
        up, on, down = (0, *self.rates(i, j)[1:]) if full else self.in_line(j + b)
        inflow = up * phi[i, j, b + 1] + on * phi[i + 1, j, b - int(full)] + down * phi[i, j - 1, b]
        return Equation(phi[i, j, b], up + on + down, inflow, self.idle(up + on + down))

    def far(self, full: bool) -> Equation:
        """For all j ≥ c at once."""
        c, i, k, psi = self.c, self.i, self.k, self.psi
        b, (arrival, on, down) = c - i if full else self.b, self.rates(i, self.j)
        up = 0 if full else arrival
        later = self.completion(k) * self.r[i, k] * psi[k, c - k if full else Min(b, c - k, evaluate=False)]
        inflow = up * psi[i, b + 1] + on * psi[i + 1, b - int(full)] + down * self.phi[i, c - 1, b]
        return Equation(
            psi[i, b],
            arrival * (self.gap[i] + int(not full)),
            inflow + Sum(later, (k, i + 1, c)),
            self.idle(up + on + down) + down * self.r[i, i],
        )

    def arriving(self) -> Expr:
        """The unknowns, weighted as an arrival sees them."""
        c, i, j, w = self.c, self.i, self.j, self.w
        near = Sum(w[i, j] * self.phi[i, j, 1], (i, 0, j), (j, 0, c - 1))
        far = Sum(w[i, c] * self.psi[i, 1], (i, 0, c - 1)) + w[c, c] * self.psi[c, 0]
        return (near + far) / self.total
