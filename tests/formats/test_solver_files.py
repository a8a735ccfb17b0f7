"""LP, PIP, MPS, NL and QPLIB. Each sample is compared with the same model in SymPy, or in Pyomo."""

import gzip
import random
import struct

import pyomo.environ as pyo
import pytest
import sympy as sp
from pyomo.mpec import Complementarity, complements

import tsdp_model as tm
from tests.support import searched
from tsdp_model.limits import SizeError

x, y, b = sp.symbols("x y b")
n = sp.Symbol("n", integer=True)
R = sp.Rational

LP = r"""\ One model, in each format
Maximize
 profit: 3x + 0.3333333333333333 n - y + [ 4 x*y
   - 2 x^2 ]/2 + 7
Subject To
 c[1,a]: x + n + [ x * n - 0.5 y ^2 ] <= 6
 -1 <= y - b <= 2
 2 x + y
   = 1.5e0
Bounds
 -inf <= x <= 4
 y free
 -3 <= n <= 1e+30
Generals n
Binaries
 b
End
"""
PIP = LP.replace("[ 4 x*y\n   - 2 x^2 ]/2", "2 x y - x x").replace("[ x * n - 0.5 y ^2 ]", "x*n - .5 y^2")
MPS = """* One model, in each format
NAME sample
OBJSENSE
    MAX
ROWS
 N  profit
 L  c1
 E  c2
 E  c3
 N  spare
COLUMNS
    x profit 3 c1 1
    x c3 2 spare 9
    M 'MARKER' 'INTORG'
    n profit 0.333333333333333 c1 1
    M 'MARKER' 'INTEND'
    y profit -1 c2 1
    y c3 1
    M 'MARKER' 'INTORG'
    b c2 -1
    M 'MARKER' 'INTEND'
RHS
    rhs profit -7 c1 6
    rhs c2 2 c3 1.5D0
    other c1 99
RANGES
    rng c2 -3
BOUNDS
 MI bnd x
 UP bnd x 4
 FR bnd y
 LO bnd n -3
QUADOBJ
    x x -2
    x y 2
QCMATRIX c1
    x n 0.5
    n x 0.5
    y y -0.5
ENDATA
"""
QPLIB = """sample
QGQ
maximize
4 # variables
3
2
1 1 -2
3 1 4
0
3
1 3
2 0.333333333333333
3 -1
7
2
1 2 1 2
1 3 3 -1
6
1 1 1
1 2 1
2 3 1
2 4 -1
3 1 2
3 3 1
1.0E+19
-1.0E+19
2
2 -1
3 1.5
6
2
2 2
3 1.5
-1.0E+19
2
2 -3
4 0
1.0E+19
1
1 4
0
2
2 1
4 2
0
0
0
0
0
0
4
1 x
2 n
3 y
4 b
0
"""
# Items of an .nl file. A float is a number, and an int a count or an index.
NL_HEADER = "3 1 1 0\n 4 3 1 1 1\n 1 1\n 0 0\n 3 2 2\n 0 0 1 1\n 1 0 0 1 0\n 7 3\n 0 0\n 0 1 0 0 0\n"
NL_ITEMS = [
    ["V", 4, 1, 0], [2, 1.0], ["n", 0.0],
    ["C", 0], ["o", 1], ["o", 2], ["v", 0], ["v", 4], ["o", 3], ["o", 5], ["v", 1], ["n", 2.0], ["n", 2.0],
    ["C", 1], ["n", 0.0], ["C", 2], ["n", 0.0],
    ["O", 0, 1], ["o", 54], [3], ["o", 2], ["n", 2.0], ["o", 2], ["v", 0], ["v", 1],
    ["o", 16], ["o", 5], ["v", 0], ["n", 2.0], ["n", 7.0],
    ["x", 1], [0, 0.5],
    ["r"], ["1", 6.0], ["0", -1.0, 2.0], ["4", 1.5],
    ["b"], ["1", 4.0], ["3"], ["2", -3.0], ["0", 0.0, 1.0],
    ["k", 3], [2], [5], [6],
    ["J", 0, 3], [0, 1.0], [1, 0.0], [2, 1.0], ["J", 1, 2], [1, 1.0], [3, -1.0],
    ["J", 2, 2], [0, 2.0], [1, 1.0],
    ["G", 0, 3], [0, 3.0], [1, -1.0], [2, 1 / 3],
]  # fmt: skip
NL = "g" + NL_HEADER + "".join(" ".join(map(str, item)) + "\n" for item in NL_ITEMS)
BINARY_NL = ("b" + NL_HEADER).encode() + b"".join(
    part.encode() if isinstance(part, str) else struct.pack("<i" if isinstance(part, int) else "<d", part)
    for item in NL_ITEMS
    for part in item
)
SAMPLES = {"a.lp": LP, "a.pip": PIP, "a.mps": MPS, "a.qplib": QPLIB, "a.nl": NL, "binary.nl": BINARY_NL}
OBJECTIVE = 3 * x + n / 3 - y + 2 * x * y - x**2 + 7
ROWS = [x + n + x * n - y**2 / 2 <= 6, y - b >= -1, y - b <= 2, sp.Eq(2 * x + y, R(3, 2))]
DOMAIN = [x <= 4, n >= -3, sp.Eq(b**2, b)]


def normal(constraints, names=()):
    gaps = ((c.lhs - c.rhs if c.rel_op == "==" else c.gts - c.lts, c.rel_op == "==") for c in constraints)
    return {(sp.expand(gap.xreplace(dict(names))), is_equality) for gap, is_equality in gaps}


@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.parametrize("form", ["plain", "gzip", "windows"])
def test_one_model_in_each_format(name, form, save):
    content = SAMPLES[name]
    if form == "windows" and isinstance(content, str):
        content = content.replace("\n", "\r\n").replace("    ", "\t").encode("utf-16")
    if form == "gzip":
        content = gzip.compress(content.encode() if isinstance(content, str) else content)
    pop = tm.read(save(name.upper() + ".gz" * (form == "gzip"), content))
    names = dict(zip(pop.variables, (x, y, n, b), strict=True)) if name.endswith(".nl") else {}
    assert {names.get(v, v) for v in pop.variables} == {x, y, n, b} and pop.variables[
        2 if names else 1
    ].is_integer
    assert isinstance(pop.objective, tm.Maximize) and pop.objective.expression.xreplace(names) == OBJECTIVE
    assert normal(pop.constraints, names) == normal([*ROWS, *DOMAIN])


@pytest.mark.parametrize("name", SAMPLES)
def test_a_file_that_is_cut_short_is_refused(name, save):
    content = SAMPLES[name]
    whole = len(content) - (22 if name == "a.qplib" else 20)
    for end in range(0, whole, 7):
        with pytest.raises(ValueError):
            tm.read(save(name, content[:end]))


@pytest.mark.parametrize("name", SAMPLES)
def test_damage_gives_a_problem_or_a_value_error(name, save):
    rng, content = random.Random(0), SAMPLES[name]
    data, refused = content.encode() if isinstance(content, str) else content, 0
    for _ in range(120):
        at = rng.randrange(len(data))
        patch = rng.choice([b"", b"9", b"-", b" ", b"\n", b"[", b":", b"e", b"99999999999", b"\xff"])
        try:
            tm.read(save(name, data[:at] + patch + data[at + rng.randrange(3) :]))
        except ValueError as error:
            refused += name in str(error)
    assert refused > 30


def test_fixed_mps_with_blanks_in_names(save):
    def line(*fields):
        return " {:2} {:8}  {:8}  {:>12}\n".format(*fields, "", "")

    text = "NAME\nROWS\n" + line("N", "my cost") + line("G", "row 1") + "COLUMNS\n"
    text += line("", "x 1", "my cost", 1) + line("", "x 1", "row 1", 2) + "RHS\n" + line("", "", "row 1", -9)
    pop = tm.read(save("a.mps", text + "BOUNDS\n" + line("UP", "b", "x 1", -1) + "ENDATA\n"))
    (v,) = pop.variables
    assert v.name == "x 1" and normal(pop.constraints) == normal([2 * v >= -9, v <= -1])


DISCRETE_LP = """min
 x + 2 y - 3 b + 2 s - w + m
st
 x + y + s >= 0.5
 on: b = 1 -> x - y >= 2
Bounds
 x <= 5
 2 <= s <= 4
 -1 <= w <= 3
 m free
bin
 b
semi
 s
SOS
 one: S1:: w : 1 x:2
General Constraints
 m = MAX ( x , w , 0.25 )
end"""
DISCRETE_MPS = """NAME
ROWS
 N obj
 G c
 G on
COLUMNS
 x obj 1 c 1
 x on 1
 y obj 2 c 1
 y on -1
 b obj -3
 s obj 2 c 1
 w obj -1
 m obj 1
RHS
 c 0.5 on 2
BOUNDS
 UP x 5
 BV b
 SC s 4
 LO s 2
 LO w -1
 UP w 3
 FR m
SOS
 S1 one
  w 1
  x 2
INDICATORS
 IF on b 1
GENCONS
 MAX top
  m
  x
  w
  0.25
ENDATA"""


@pytest.mark.parametrize(
    ("name", "text"), [("a.lp", DISCRETE_LP), ("a.mps", DISCRETE_MPS)], ids=["lp", "mps"]
)
def test_indicators_sets_and_semicontinuous_variables(name, text, save):
    """With b = 1 it is 2 - 3 + 2, and with b = 0 it is 2y or x + m. Without the set, w = x would give -1."""
    assert tm.read(save(name, text)).solve().value == pytest.approx(1, abs=1e-4)
    # Then s must be 2, and not 0.5.
    cheap = text.replace("2 s - w", "0.2 s - w").replace("s obj 2", "s obj 0.2")
    assert tm.read(save(name, cheap)).solve().value == pytest.approx(0.4, abs=1e-4)


def test_a_fixed_binary_stays_fixed(save):
    pop = tm.read(save("a.mps", "NAME\nROWS\n N f\nCOLUMNS\n b f 1\nBOUNDS\n FX B b 1\n BV B b\nENDATA"))
    assert pop.solve().value == 1


def test_names_as_gurobi_writes_them(save):
    text = "\\ LP format - for model browsing.\nMinimize\n a-b + 2x - 3 bin\nSubject To\nLazy Constraints 2\n"
    pop = tm.read(save("a.lp", text + " t[8:30]: a-b >= 1\n up-to: 2 bin <= 5\nGenerals\n bin\nEnd"))
    assert [v.name for v in pop.variables] == ["a-b", "2x", "bin"]
    assert pop.solve().value == pytest.approx(1 - 3 * 2)


TREE = "MINUS -1 -1;EXP -1 0;VARIABLE x 1;DIVIDE -1 0;CONSTANT -3 3;VARIABLE y 3"
NODES = " ".join(f"( {' , '.join(node.split())} )" for node in TREE.split(";"))


@pytest.mark.parametrize(
    ("in_lp", "in_mps", "expected"),
    [
        ("r = NORM ( 2 ) ( x , y )", "NORM 2 g;r;x;y", sp.sqrt(x**2 + y**2)),
        ("r = NORM ( Inf ) ( x , y )", "NORM INF g;r;x;y", sp.Max(abs(x), abs(y))),
        ("r = EXPA ( 2.5 ^ x )", "EXPA g;Options 0 0.01;x r;2.5", R(5, 2) ** x),
        ("( FuncPieces=-1 ) r = LOG_3 ( x )", "LOGA g;x r;3", sp.log(x, 3)),
        ("r = LOGISTIC ( x )", "LOGISTIC g;x r", 1 / (1 + sp.exp(-x))),
        ("r = POLY ( 1 x ^ 3 - 2 x ^ 0 )", "POLY g;x r;3 1;0 -2", x**3 - 2),
        ("r = PWL ( x ) : (-1, 2) (1, 0) (2, 1)", "PWL g;x r;-1 2;1 0;2 1", abs(x - 1)),
        (f"r = NL : {NODES}", f"NL g;r;{TREE}", sp.exp(x) + 3 / y),
    ],
    ids=lambda value: str(value)[:12],
)
def test_general_constraints(in_lp, in_mps, expected, save):
    lp = f"Minimize\n x + y + r\nSubject To\nGeneral Constraints\n g: {in_lp}\nEnd"
    mps = f"NAME\nROWS\n N f\nCOLUMNS\n x f 1\n y f 1\n r f 1\nGENCONS\n {in_mps}\nENDATA".replace(";", "\n ")
    for pop in (tm.read(save("a.lp", lp)), tm.read(save("a.mps", mps))):
        for at in ({x: 0.3, y: -2}, {x: 2.7, y: 1}):
            point = at | {sp.Symbol("r"): expected.subs(at)}
            assert float(pop.constraints[0].lhs.subs(point)) == pytest.approx(0, abs=1e-12)


def test_nonlinear_rows_and_logic(save):
    """OR makes x and y binary. Then 3/y needs y = 1, and eˣ + 3 ≤ 5.5 needs x = 0."""
    lp = f"Max\n x + y\nGenCons\n r = OR ( x , y )\nNonlinear Constraints\n {NODES} <= 5.5\nEnd"
    mps = "OBJSENSE MAX\nROWS;N f\nCOLUMNS;x f 1;y f 1;r f 0\nGENCONS;OR g;r;x;y\n"
    mps += f"NLCONS;c L 5.5;{TREE}\nENDATA"
    for path in (save("a.lp", lp), save("a.mps", mps.replace(";", "\n "))):
        assert tm.read(path).solve().value == pytest.approx(1)


def pyomo_model(is_quadratic):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(6), bounds=(0, 2))
    m.n, m.b, m.y = pyo.Var(within=pyo.Integers, bounds=(-3, 4)), pyo.Var(within=pyo.Binary), pyo.Var()
    m.shared = pyo.Expression(expr=m.x[2] * m.y if is_quadratic else pyo.exp(m.x[2]) * pyo.log(2 + m.y))
    m.cost = pyo.Objective(expr=m.shared + m.x[3] * m.n + m.b / 3 + m.x[0] + 5, sense=pyo.maximize)
    m.band = pyo.Constraint(expr=pyo.inequality(-1, m.y + m.b, 1.5))
    m.disc = pyo.Constraint(expr=m.x[2] ** 2 + m.x[3] * m.x[2] + m.shared + m.n <= 7)
    m.pair = pyo.SOSConstraint(var=m.x, sos=2)
    return m


@pytest.mark.parametrize("labels", [False, True])
@pytest.mark.parametrize("suffix", ["lp", "mps", "nl"])
def test_what_pyomo_writes(suffix, labels, tmp_path):
    import tsdp_model.pyomo  # noqa: F401

    model, path = pyomo_model(is_quadratic=suffix != "nl"), tmp_path / f"model.{suffix}"
    model.write(str(path), io_options={"symbolic_solver_labels": labels})
    pop = tm.read(path)
    pyo.SolverFactory("tsdp").solve(model)
    assert pop.solve().value == pytest.approx(pyo.value(model.cost), abs=2e-4)
    assert not labels or "y" in map(str, pop.variables)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("suffix", ["gms", "nl", "qplib"])
def test_a_file_s_start_leads_to_the_minimum_beside_it(suffix, sign, tmp_path):
    model, path = pyo.ConcreteModel(), tmp_path / f"a.{suffix}"
    model.x = pyo.Var(bounds=(-2, 2), initialize=1.5 * sign)
    model.f = pyo.Objective(expr=-(model.x**2))
    if suffix == "qplib":
        lines = f"a,QCB,minimize,1,1,1 1 -2,0,0,0,1e20,-2,0,2,0,0,1,1 {1.5 * sign},0,0,0,0"
        path.write_text(lines.replace(",", "\n"))
    else:
        model.write(str(path))
    pop = tm.read(path)
    assert pop.solve().value == pytest.approx(-4)
    result = searched(pop, only=["the file's start"], memory=pop._memory)
    assert [point[pop.variables[0]] for point in result.points] == pytest.approx([2 * sign])


def test_complementarity(tmp_path):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 5)), pyo.Var()
    m.cost = pyo.Objective(expr=(m.x - 1) ** 2 + (m.y - 2) ** 2)
    m.either = Complementarity(expr=complements(m.x >= 0, m.y >= 0))
    pyo.TransformationFactory("mpec.nl").apply_to(m)
    m.write(str(tmp_path / "a.nl"))
    assert tm.read(tmp_path / "a.nl").solve().value == pytest.approx(1, abs=1e-4)


def test_a_piecewise_linear_term(save):
    header = "g3\n1 0 1\n0 1\n0 0\n0 1 0\n0 0\n0 0 0 0 0\n0 0\n0 0\n0 0 0 0 0\n"
    pop = tm.read(save("a.nl", header + "O0 0\no64\n3\nn2\nn-1\nn-3\nn1\nn0.5\nv0\nb\n0 -4 4\n"))
    values = [pop.objective.expression.subs(pop.variables[0], at) for at in (-4, -1, 0, 1, 4)]
    assert values == [-3, 3, 0, -3, R(-3, 2)]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.lp", "max: 3x;\nc1: x <= 2;\n", "line 1: expected Minimize or Maximize"),
        ("a.lp", LP.replace("<= 6", "<= y"), "line 6: expected a number"),
        ("a.lp", LP.replace("Bounds", "PWLObj"), "piecewise-linear"),
        ("a.lp", LP.replace("x^2", "x^9999"), "degree"),
        ("a.lp", DISCRETE_LP.replace("MAX", "ATAN"), "line 18: .*ATAN.* not supported"),
        ("a.lp", DISCRETE_LP.replace("-> x", "<- 3 x"), "line 5: an indicator with <-"),
        ("a.lp", LP.replace("<= 6", "<= 6 + b"), "line 6: .*must end with one number"),
        ("a.lp", DISCRETE_LP.replace("MAX ( x , w , 0.25 )", "PWL ( x ) : (0, 1) (0, 2)"), "no jump"),
        ("a.mps", MPS.replace("RANGES", "CSECTION"), "line 26: .*CSECTION.* not supported"),
        ("a.mps", MPS.replace("y c3 1", "y c4 1"), "line 18: 'c4' is no row"),
        ("a.mps", MPS.replace("x y 2", "x y 2\n y x 3"), "mirror image"),
        ("a.qplib", QPLIB.replace("3 1 4", "5 1 4"), "line 8: an index"),
        ("a.nl", NL.replace("o 16", "o 35"), "o35 is not supported"),
        ("a.nl", NL.replace("x 1", "F 1"), "imported functions"),
        ("a.lp.gz", LP, "no whole gzip file"),
    ],
    ids=lambda value: value[:12],
)
def test_errors_name_the_cause(name, text, message, save):
    with pytest.raises(ValueError, match=message):
        tm.read(save(name, text))


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.qplib", QPLIB.replace("4 # variables", "999999999999")),
        ("a.nl", NL.replace(" 4 3 1 1 1", " 999999999 3 1 1 1")),
        ("a.mps.gz", gzip.compress(b" " * 17 * 2**20, 1)),
    ],
    ids=["qplib", "nl", "gzip"],
)
def test_sizes_are_refused_before_they_are_allocated(name, content, save):
    with pytest.raises(SizeError, match="limit"):
        tm.read(save(name, content))
