"""The doors through which unit tests reach the core. They convert arguments, and check nothing.

Structs come and go as dicts. Arrays must be C-contiguous, of floats, and laid out as in the core.
What `api` already opens is not opened again.
"""
from _abelcore.base cimport arrays, floats, linalg, outcome, simd, times
from _abelcore.base.arrays cimport Array, at, copy, rows, view
from _abelcore.base.buffers cimport address_of, borrow
from _abelcore.base.memory cimport Workspace
from _abelcore.base.times cimport Time
from _abelcore.basis cimport differences, legendre, mapped_weights, moments, rules
from _abelcore.basis.element cimport Element, Map, offset_at, position, time_at
from _abelcore.basis.record cimport Record
from _abelcore.control cimport characteristic, controller, exponents, growth, locate, maps, noise
from _abelcore.control cimport singular, tolerance, verifier
from _abelcore.control.estimate cimport Decay, Estimates, Summary, alternates, bearing_of
from _abelcore.march cimport budget, jobs, retry
from _abelcore.march.adaptive cimport Adaptive
from _abelcore.march.march cimport March
from _abelcore.problem.edges cimport FOUND as FOUND_EDGE
from _abelcore.problem.edges cimport Edges, edge_at
from _abelcore.problem.equation cimport Equation, Points
from _abelcore.quadrature cimport kinks, panels, patch, resolution, samples
from _abelcore.schemes cimport order
from _abelcore.schemes.step cimport Step
from _abelcore.solvers cimport descent, linear_solver, newton, roots, sweeps, vector_roots, walk

import numpy as np

cdef extern from *:
    const bint IS_CHECKED "ABELCORE_CHECKED"

CHECKED = IS_CHECKED
SOLVED, DEFERRED, ISOLATED = outcome.SOLVED, outcome.DEFERRED, outcome.ISOLATED
RETRY, ACCEPT = controller.RETRY, controller.ACCEPT
EXHAUSTED, GIVE_UP = controller.EXHAUSTED, controller.GIVE_UP
GAUSS, LOBATTO, LEFT_RADAU, RADAU = rules.GAUSS, rules.LOBATTO, rules.LEFT_RADAU, rules.RADAU
FAMILIES, FOUND, RUNGS, CLUSTER = rules.FAMILIES, walk.FOUND, exponents.RUNGS, noise.CLUSTER
ALONG_S, ALONG_T, CLOSING_RATIO = resolution.ALONG_S, resolution.ALONG_T, samples.CLOSING_RATIO


cdef Array lend(array) except *:
    return borrow(array)  # which is inline, and would be compiled again at each use


cdef object blank(Py_ssize_t height, Py_ssize_t width):
    return np.zeros((height, width))


cdef object table(Array a):
    result = blank(a.rows, a.columns)
    copy(a, lend(result))
    return result


cdef object vector(const double* data, Py_ssize_t count):
    return table(view(data, 1, count))[0]


cdef int* integers(array) except NULL:
    return <int*>address_of(array, sizeof(int))


cdef Time* times_in(array) except? NULL:
    # Each row is a time's value and its rest.
    if array is None:
        return NULL
    return <Time*>lend(array).data


cdef Points points_at(t, s, bint precise) except *:
    return Points(len(t if s is None else s), times_in(t), times_in(s), precise)


def entry(array, int count, Py_ssize_t i, Py_ssize_t j=0, Py_ssize_t k=0):
    cdef Array a = lend(array)
    return at(a, i) if count == 1 else at(a, i, j) if count == 2 else at(a, i, j, k)


def copy_rows(array, Py_ssize_t first, Py_ssize_t count, out):
    copy(rows(lend(array), first, count), lend(out))


def total_peak_extent(array, Py_ssize_t column):
    cdef Array a = lend(array)
    return arrays.total(a, column), arrays.peak(a, column), arrays.extent(a, column)


def neighbours(double x):
    return floats.next_down(x), floats.next_up(x)


def after_and_between(Time origin, double offset):
    return times.after(origin, offset), times.between(origin, times.after(origin, offset))


def failure_shortfall(int code):
    return outcome.is_failure(code), outcome.is_shortfall(code)


def apply(a, b, c, bint add):
    linalg.apply(lend(a), lend(b), lend(c), add)


def eigenvalues(a):
    cdef Py_ssize_t n = len(a)
    result = blank(6, n)
    cdef double* out = lend(result).data
    return linalg.eigenvalues(n, lend(a).data, out, out + n, out + 2 * n), result[0], result[1]


def raise_to(values, double exponent):
    simd.raise_to(len(values), exponent, lend(values).data)


cdef class Memory(Workspace):
    cdef Array slots[4]

    def resize(self, int slot, Py_ssize_t height, Py_ssize_t width):
        self.reserve(self.slots + slot, height, width)
        return table(self.slots[slot])

    def write(self, int slot, values):
        copy(lend(values), self.slots[slot])


def vandermondes(x, by_point, by_degree):
    legendre.vandermonde(lend(x).data, lend(by_point))
    legendre.vandermonde_by_degree(lend(x).data, lend(by_degree))


def rule(rules.Family family, int n):
    cdef const rules.Nodes* r = rules.nodes(family, n)
    return (vector(r.x, n), vector(r.back, n), vector(r.weights, n), table(r.synthesis),
            table(r.analysis))


def fine_rule(mapped_weights.Measure measure):
    result = blank(2, mapped_weights.MAX_GRADED_PIECES * mapped_weights.FINE_NODES)
    cdef Array out = lend(result)
    return result[:, :mapped_weights.fine_rule(measure, out.data, out.data + out.columns)]


def mapped_moments(mapped_weights.Measure measure):
    result = blank(1, mapped_weights.FINE_NODES)
    moments.MappedMoments().find(measure, lend(result))
    return result[0]


def difference(values, int degree):
    return table(differences.differences(lend(values), degree))


def roughness(values):
    return differences.roughness(rules.nodes(rules.LOBATTO, len(values)), lend(values), NULL, 0)


def exponent_of(double near, double middle, double far, double ratio):
    return differences.exponent_of(near, middle, far, ratio)


def offset_position_time(Element element, double x):
    cdef double offset = offset_at(&element, x)
    return offset, position(&element, offset), time_at(&element, offset)


cdef class Piecewise:
    cdef Record record

    def __init__(self, Py_ssize_t columns, pieces):
        cdef Element element
        self.record = Record()
        self.record.clear(columns)
        for element, coefficients in pieces:
            self.record.append(&element, lend(coefficients))

    def value(self, Time t, Py_ssize_t column):
        return self.record.value(t, column)

    def is_unbounded(self, errors, Time point, double far, double near):
        return singular.is_unbounded(self.record, lend(errors), 0, point, far, near)

    def blows_up(self, double near):
        return singular.blows_up(self.record, 0, near)


def solve_linear(matrix, x, transposed_x, inverse):
    cdef linear_solver.LinearSolver solver = linear_solver.LinearSolver()
    solver.resize(2, len(x))
    copy(lend(matrix), solver.matrix(1))
    cdef bint regular = solver.setup(1)
    solver.solve(1, lend(x).data)
    solver.solve_transposed(1, lend(transposed_x).data)
    solver.invert(1, lend(inverse))
    return regular


# The solvers' context is a list: a function, its derivative, and the last Jacobians.
cdef int call_function(void* context, Array x, Array out) except -1 with gil:
    values = (<list>context)[0](table(x))
    copy(lend(values), out)
    return 0


cdef int call_derivative(void* context, Array x) except -1 with gil:
    (<list>context)[2] = (<list>context)[1](table(x))
    return 0


cdef void copy_jacobian(void* context, Py_ssize_t member, Array out) noexcept with gil:
    copy(rows(lend((<list>context)[2]), member, 1), out)


cdef int call_slopes(void* context, Array x, Array values, bint rough,
                     Array out) except -1 with gil:
    call_derivative(context, x)
    copy(lend((<list>context)[2]), out)
    return 0


def iterate(residual, jacobians, x, scale, fault, newton.Goal goal, bint downhill):
    """Newton's method on x in place, or else descent. Returns which members are not solved."""
    cdef newton.Newton solver = newton.Newton()
    context = [residual, jacobians, None]
    solver.prepare(newton.System(<void*>context, call_function, call_derivative, copy_jacobian),
                   goal, lend(x), lend(scale), integers(fault))
    if downhill:
        descent.Descent().run(solver)
    else:
        solver.solve()
    return [solver.has_failed(b) for b in range(len(fault))]


def sweep(residual, jacobians, x, fault, alike, newton.Goal goal):
    """Sweeps on x in place, with the first member's Jacobian. Returns which members are left."""
    cdef newton.Newton solver = newton.Newton()
    context, scale = [residual, jacobians, None], np.zeros((1, len(fault)))
    solver.prepare(newton.System(<void*>context, call_function, call_derivative, copy_jacobian),
                   goal, lend(x), lend(scale), integers(fault))
    call_function(<void*>context, solver.x, solver.residuals)
    call_derivative(<void*>context, solver.x)
    sweeps.Sweeps().run(solver, 0, lend(alike))
    return [solver.has_failed(b) for b in range(len(fault))]


def central_kink(brackets, double low, double high):
    """Learn these brackets. Returns those that are kept, and the central one between two lags."""
    cdef kinks.Kinks known = kinks.Kinks()
    for bracket in brackets:
        known.learn(kinks.Bracket(bracket[0], bracket[1]))
    cdef const kinks.Bracket* found = known.central(low, high)
    return ([(known.brackets[k].low, known.brackets[k].high) for k in range(known.count)],
            None if found == NULL else (found.low, found.high))


def find_roots(function, slopes, target, x, scale, double accuracy, fault, bint quick, start):
    """Sweep or else walk, on x in place. With a `start`, search too."""
    cdef roots.Roots solver = roots.Roots()
    context = [function, slopes, None]
    solver.prepare(roots.Pointwise(<void*>context, call_function, call_slopes), lend(target),
                   lend(x), lend(scale), accuracy, integers(fault))
    if quick:
        solver.sweep()
    else:
        solver.walk()
    if start is not None:
        solver.search(lend(start))
    return ([solver.is_settled(b) for b in range(len(fault))], table(solver.slope),
            table(solver.miss))


def find_vector_roots(function, slopes, target, x, fault, blur):
    """On x[node][column] in place. Returns which were found, and the errors that noise makes."""
    cdef vector_roots.VectorRoots solver = vector_roots.VectorRoots()
    context, errors = [function, slopes, None], np.empty_like(x)
    solver.solve(roots.Pointwise(<void*>context, call_function, call_slopes), lend(target), lend(x),
                 1e-14, len(fault), integers(fault))
    solver.spread(lend(blur), lend(errors))
    return [[solver.is_found(i, b) for b in range(len(fault))] for i in range(len(x))], errors


cdef class Walker:
    cdef readonly walk.Walker state

    def __init__(self, double x, double residual, double slope, double size):
        walk.set_out(&self.state, x, residual, slope, size)

    def observe(self, double residual, double accuracy):
        walk.observe(&self.state, residual, accuracy)


def closing_value(values, double weight_order):
    return samples.closing_value(lend(values), 0, weight_order, 0)


def patch_values(kernel, double left, double right, double lag, t, s):
    """Fit a patch, and return whether it is valid and its values at t and s."""
    cdef patch.Patch fit = patch.Patch()
    cdef Py_ssize_t count = patch.PATCH_NODES * patch.PATCH_NODES
    t_nodes, s_nodes, out = blank(count, 2), blank(count, 2), blank(len(t), 1)
    fit.place(left, right, lag, times_in(t_nodes), times_in(s_nodes))
    values = kernel(t_nodes, s_nodes)
    fit.fit(lend(values).data)
    fit.evaluate(len(t), times_in(t), times_in(s), lend(out).data)
    return fit.valid, out


def stable_family(double effective_order, int n):
    return order.stable_family(effective_order, n), order.highest_order(n)


def allowed_error(tolerance.Tolerance goal, double low, double mean, double weight):
    return tolerance.allowed_error(goal, low, mean, weight)


def zone_weights(Element element, double interval, double falloff, double coupling):
    cdef double zone = tolerance.zone_width(interval)
    return zone, tolerance.pole_weight(&element, zone), tolerance.zone_weight(
        &element, zone, falloff, coupling)


cdef class RunningMean:
    cdef tolerance.RunningMean of

    def __init__(self, double interval, integral):
        self.of = tolerance.RunningMean()
        self.of.clear(1, interval)
        copy(lend(integral), self.of.integral)

    def foresee(self, double integral):
        self.of.foresee(0, integral)

    def expected(self, double current, double discount):
        return self.of.expected(0, current, discount)


cdef class Estimate:
    cdef Estimates of

    def __init__(self, Element element, u, v, sensitivity, floor, allowed, defect):
        self.of = Estimates()
        self.of.measure(&element, lend(u), lend(v), lend(sensitivity), lend(floor))
        self.of.add_defects(lend(defect))
        copy(lend(allowed), self.of.allowed)

    def columns(self):
        return {"truncation": table(self.of.truncation), "floor": table(self.of.floor),
                "low": table(self.of.low), "mean": table(self.of.mean)}

    def inherit(self, pollution):
        return self.of.inherit(lend(pollution))

    def summarise(self, counted):
        return self.of.summarise(<bint*>integers(counted))


def terms_alternate(coefficients):
    return alternates(lend(coefficients), 0)


def bearing(coefficients, Decay decay):
    return bearing_of(lend(coefficients), 0, decay)


cdef class Controller:
    cdef readonly controller.Controller state

    def __init__(self, double rtol, controller.Proposal first):
        self.state = controller.new_controller(rtol)
        controller.open_at_edge(&self.state, first)

    def remap(self, Map map):
        controller.remap(&self.state, map)

    def fit_into(self, double rest, double shortest, bint last=False):
        controller.fit_into(&self.state, rest, shortest, last)

    def after_failure(self):
        return controller.after_failure(&self.state)

    def after_growth(self, double share):
        return controller.after_growth(&self.state, share)

    def after_solution(self, Summary summary):
        return controller.after_solution(&self.state, &summary)

    def settle(self):
        return controller.settle(&self.state)

    def plan_next(self, Summary summary):
        controller.plan_next(&self.state, &summary)


def rung(int k):
    return exponents.rung(k)


def leading_exponent(values, errors, double pole, double alpha):
    return exponents.leading_exponent(lend(values), lend(errors), 0, pole, alpha)


def maps_for(powers, double pole, double next_term, bint with_time, double rtol):
    """The exponent that counts as smooth, the least power that fits, and the maps to try."""
    cdef maps.Expansion expansion
    cdef double smooth = maps.smooth_exponent(rtol)
    expansion.count, expansion.approximate = 0, False
    expansion.pole = expansion.density_pole = pole
    for power in powers:
        maps.add_exponent(&expansion, power)
    return smooth, maps.fitting_power(&expansion, smooth), maps.maps_for(expansion, next_term,
                                                                         with_time, rtol)


def nearly_whole_exponent(double spread, double rtol):
    return maps.nearly_whole_exponent(spread, rtol)


def mode_of(double real, double imaginary, double effective_order):
    return growth.mode_of(real, imaginary, effective_order)


def largest_zero(feedback, orders, double slowest):
    return characteristic.Characteristic().largest_zero(lend(feedback), lend(orders), slowest, 1)


def noise_level(clusters):
    return noise.noise_level(lend(clusters), 0, 0)


def retry_scale(retry.Result result, int tries, double scale, double last_ratio, double rtol):
    return retry.retry_scale(result, tries, scale, last_ratio, rtol)


def verifying_margin(double scale, double rtol):
    return retry.verifying_margin(scale, rtol)


def confirmed(int code, double place, int last_code, double last_place, double start):
    return retry.confirmed(code, place, last_code, last_place, start)


def least_length(Py_ssize_t max_elements, steps):
    """After some steps, each "element", "edge", "found" or "again", with all of 1 still to go."""
    cdef budget.Budget state = budget.new_budget(max_elements)
    for step in steps:
        if step == "element":
            budget.count_attempt(&state)
            budget.count_element(&state)
        elif step == "again":
            budget.start_again(&state)
        else:
            budget.reach_edge(&state, step == "found")
    return budget.least_length(&state, 1, False)


cdef class Jobs:
    cdef jobs.Jobs of

    def __init__(self, Equation equation, int width):
        self.of = jobs.Jobs()
        self.of.add_all(equation, width)

    def take(self):
        cdef jobs.Job job
        if self.of.take(&job):
            return job, [self.of.queue[job.first + b] for b in range(job.count)]

    def add_deferred(self, jobs.Job job, members, outcomes):
        self.of.add_deferred(job, integers(members), integers(outcomes))


cdef class Bench:
    """The parts of an adaptive march of these members, scanned and ready for a first element."""
    cdef Equation equation
    cdef March march
    cdef Step step
    cdef Adaptive adaptive

    def __init__(self, Equation equation, members, tolerance.Tolerance goal, int scan_points,
                 Py_ssize_t fast_from, Py_ssize_t max_elements):
        equation.select(integers(members), len(members))
        self.equation, self.march = equation, March(equation, False, fast_from)
        self.step, self.adaptive = self.march.step, Adaptive(self.march, verifier.Verifier(
            equation, self.march.record, goal.relative, goal.absolute), max_elements)
        self.adaptive.prepare(goal, scan_points, False, False)
        self.adaptive._begin()

    def insert_edge(self, double t, double doubt=0):
        self.equation.edges.insert(edge_at(t, FOUND_EDGE, doubt))

    def edges(self):
        return self.equation.edges.as_list()

    def edges_at(self, Time t):
        cdef Edges edges = self.equation.edges
        return edges.segment(t), edges.holds(t), edges.is_open(t.value), edges.neighbour(t)

    def forcing(self, t, bint precise, out, errors):
        self.equation.forcing(points_at(t, None, precise), lend(out), lend(errors))

    def kernel(self, t, s, bint precise, out):
        self.equation.call(self.equation.kernel, points_at(t, s, precise), NULL, lend(out))

    def psi(self, s, u, scale, out, slopes):
        cdef Points points = points_at(None, s, False)
        self.equation.call(self.equation.psi, points, lend(u).data, lend(out))
        self.march.scheme.derivative.evaluate(points, lend(u), lend(out), lend(scale), lend(slopes))

    def limit(self, resolution.Direction direction, double low, double high):
        return self.march.integrand.resolution.limit(direction, low, high)

    def add_past(self, Element element, int q, coefficients, scale):
        self.march.history.append(&element, q, lend(coefficients), lend(scale))

    def clusters(self):
        """For each cluster of the past: its left end, its length, its leaves and its values."""
        cdef panels.Panels past = self.march.history.sums.panels
        return [(past.clusters[k].left.value, past.clusters[k].length, past.clusters[k].count,
                 table(past.values_of(past.clusters + k))) for k in range(past.cluster_count)]

    def cluster_boundary(self, Py_ssize_t first, Py_ssize_t last):
        return self.march.history.sums.panels.cluster_boundary(first, last)

    def integrals(self, Element element):
        """At the nodes x: the integrals of the basis over the element, and the known side."""
        self.step.lay(&element, rules.RADAU, view(NULL, 0, 0))
        self.step.nodes.evaluate_f()
        self.step.nodes.add_history()
        self.step.nodes.local.resolve_kernel()
        past = table(self.step.nodes.past if self.step.nodes.past.rows else self.step.nodes.rhs)
        past *= self.step.nodes.past.rows > 0
        return {"x": vector(self.step.rule.x, element.n), "past": past,
                "matrix": table(self.step.nodes.local.matrix), "rhs": table(self.step.nodes.rhs),
                "noise": table(self.step.nodes.noise), "refined": self.step.nodes.local.refined,
                "opening": self.step.opening, "declared": self.step.declared}

    def attempt(self, Element element):
        self.march.attempt(&element, view(NULL, 0, 0), view(NULL, 0, 0))
        return {"u": table(self.step.u), "v": table(self.step.v), "floor": table(self.step.floor),
                "order": self.step.order,
                "fault": [self.step.fault[b] for b in range(self.equation.layout.width)]}

    def accept(self):
        self.march.accept()

    def check(self, bint deep):
        allowed = blank(1, self.equation.layout.columns)
        self.adaptive.checker.check(deep, lend(allowed))
        return table(self.step.defect), table(self.step.worst)

    def covers_psi(self):
        return self.adaptive.checker.proofs.covers_psi()

    def doubtful_cells_of_f(self, Py_ssize_t cells):
        return self.adaptive.checker.proofs.doubtful_cells_of_f(cells)

    def measure_noise(self):
        self.march.noise.measure_f()
        self.march.noise.measure_psi()
        return table(self.march.noise.levels), table(self.march.noise.density)

    def recent_feedback(self):
        self.step.add_recent_feedback()
        return table(self.step.feedback), vector(self.step.rule.x, self.step.element.n)

    def fastest_mode(self):
        cdef growth.Mode mode
        counts = np.ones((1, self.equation.layout.width))
        self.adaptive.growth.fastest(lend(counts), 0, &mode)
        return mode

    def search(self, double low, double high, u):
        cdef locate.Locator locator = self.adaptive.diagnosis.locator
        if locator.search(Time(low, 0), low, high, lend(u), 0):
            return locator.found, locator.shared

    def first_proposal(self, bint at_start, double rest):
        return self.adaptive.opening.first_proposal(at_start, rest)

    def measure_start(self, Controller control, Py_ssize_t member):
        cdef bint news = self.adaptive.opening.examine(&control.state, member)
        if news:
            self.adaptive.opening.adopt(&control.state, member)
        return news

    def retreat(self, Controller control):
        cdef bint possible = self.adaptive.opening.can_retreat()
        if possible:
            self.adaptive.opening.retreat(&control.state)
        return possible

    def rank(self, Estimate estimate):
        """The worst column, the number of members that miss, and whether some were deferred."""
        self.adaptive.ranking.rank(estimate.of)
        return (self.adaptive.ranking.worst, self.adaptive.ranking.misses,
                self.adaptive.ranking.defer_outliers())

    def outcomes(self):
        return [self.equation.outcome[b] for b in range(self.equation.layout.width)]

    def enter(self, Element element, coefficients, verifier.Entry known, Estimate estimate):
        self.march.record.append(&element, lend(coefficients))
        self.step.lay(&element, rules.RADAU, view(NULL, 0, 0))
        if self.step.opening:
            self.adaptive.classifier.claim(self.step, False)
        self.adaptive.verifier.enter(self.march.record.count - 1, known, estimate.of)

    def score(self, Piecewise second, integral):
        """The local score, the whole one and the zones, given ∫|u| over the interval."""
        cdef verifier.Score local = verifier.Score(0, 0, 0, 0), whole = local
        copy(lend(integral), self.adaptive.mean.integral)
        self.adaptive.verifier.compare(second.record, 1)
        self.adaptive.verifier.score(0, second.record, &local, &whole)
        return local, whole, table(self.adaptive.verifier.zones)

    def look(self):
        """Whether the lookout sees anything after the last march, and the times of its marks."""
        cdef bint again = self.adaptive.lookout.look(self.march.integrand.resolution, 1e-8, False)
        return again, [self.adaptive.lookout.marks[k].t for k in range(self.adaptive.lookout.count)]

    def run(self):
        self.adaptive.run()
        return [(self.march.record.elements[e], table(self.march.record.coefficients(e)))
                for e in range(self.march.record.count)]
