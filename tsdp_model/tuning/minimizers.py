"""How hard points and rays are looked for. None of these decides whether one is accepted."""

# From so many variables on, every second local solve takes the barrier method, if the objective is sparse.
TURNS_FROM = 15
# An objective is sparse up to this many terms for each variable. Its second derivatives then pay.
SPARSE_TERMS = 20
# A sparse least-squares step is damped, and solves so many times to make up for that.
DAMPED_SOLVES = 4

# Random starts reach this far along an open side, in turn. The least also keeps near the origin in a wide
# box.
START_SPREADS = (3.0, 1.0, 10.0, 100.0)
# Where a descent is dear, a start is a last resort if its violation exceeds another's by more than this,
TIED_VIOLATION = 0.01
# and there are no further samples once a point is within this share of the bound.
CLOSE_GAP = 0.03
# What each of SciPy's methods is asked for: with dense derivatives, and with bounds only.
DENSE_OPTIONS = {"ftol": 1e-13, "maxiter": 100}
BOUNDED_OPTIONS = {"ftol": 0, "gtol": 1e-12, "maxiter": 500}
# The barrier method's options, by Ipopt's names. Bounds are not relaxed, so its points lie inside them.
# A failure is not tried again, as another start is the better use of the time.
BARRIER_OPTIONS = {
    "tol": 1e-10,
    "max_iter": 200,
    "mu_strategy": "adaptive",
    "bound_relax_factor": 0.0,
    "dual_divergence_retry": "no",
    "feral_increase_quality_retry": "no",
    "feral_infeasibility_scaling_retry": "no",
    "infeasibility_mu_strategy_retry": "no",
    "infeasibility_perturbed_start_retry": "no",
}
# Where equalities depend on each other, as on a circle that a rotation keeps, those wander off. These follow.
CAUTIOUS_BARRIER_OPTIONS = {"mu_strategy": "monotone", "mu_init": 1e-4}
# Predicted seconds of an iteration, and for each entry of the Jacobian.
BARRIER_SECONDS = (6e-4, 1e-6)
# Where its slope vanishes, a polynomial is measured by this share of its terms.
FLAT_SLOPE = 1e-3

# A variable that is near a fraction with such a denominator is next tried exactly there.
GUESSED_DENOMINATOR = 64
# At a multiple root Newton's method gains less than a bit a step. Small problems get the steps for that.
NEWTON_STEPS = 400
# So many steps must shrink the distance to this share, and so must each one of a large problem's repair.
QUICK_STEPS = 3
NEWTON_PROGRESS = 0.8
# Up to so many variables, constraints that nearly bind are then tried as equalities, in so many bits more
# than the miss needs.
CONTACT_VARIABLES = 12
CONTACT_BITS = 200

# Curves to infinity are tried until they have taken this many products of terms.
CURVE_WORK = 30_000
# Variables are eliminated before that while degrees stay this low.
ELIMINATED_DEGREE = 12
# Local solves in boxes of these sizes show where the objective runs off.
RUNAWAY_BOXES = (30.0, 3000.0)
# Directions are tried as fractions with denominators up to each of these.
DENOMINATORS = (1, 12, 1000, 10**6)
# So many variables of a curve are solved for from the constraints that it misses.
MENDED_VARIABLES = 3
# Valleys are followed in up to so many variables.
VALLEY_VARIABLES = 6
# A curve along a valley may take so many bits to write down.
VALLEY_BITS = 20_000
# Points on a curve are taken at these parameters, and at its critical ones up to the last.
CURVE_SAMPLES = (1, 30, 10**3, 10**5, 10**8, 10**12, 10**16, 10**20)
