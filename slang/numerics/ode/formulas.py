"""The explicit Runge-Kutta pairs of Dormand and Prince, as tables.

The pair of orders 5 and 4 (Dormand and Prince 1980) has Shampine's (1986) quartic between the ends of a step.
That of order 8, DOP853 (Hairer, Nørsett and Wanner 1993), has a polynomial of degree 7, which takes three
more stages. At a fine tolerance it needs a third of the evaluations, but it wastes more at each kink.
"""

from __future__ import annotations

from fractions import Fraction

import numpy as np
from numpy.polynomial import polynomial

from slang.jit.record import Floats, Record
from slang.numerics.ode.stepper import FIRST, LAST

DEGREE = 7


class Tableau(Record):
    """The weights of the stepper's rows, in the stages, in two estimates of the error, and along the path.

    The stage `last` is at the new state, and those after it serve only the path.
    """

    rows: int
    last: int
    order: int
    nodes: Floats
    stages: Floats
    errors: Floats
    has_two_errors: bool
    path: Floats
    """For each row, the coefficients of the first to seventh powers of the part of the step."""
    stability: float
    """About how far its stable region reaches along the negative axis."""


def _tableau(stages: np.ndarray, last: int, errors: np.ndarray, bends: np.ndarray, **rest: float) -> Tableau:
    """The path is the cubic through both ends, plus `bends` times further factors of x and 1 - x."""
    count = len(stages)
    weights, (first, final) = stages[last], np.eye(count)[[0, last]]
    factor: np.ndarray = np.ones(1)
    path = np.zeros((count, DEGREE + 1))
    for k, term in enumerate([weights, first - weights, 2 * weights - first - final, *bends]):
        factor = polynomial.polymul(factor, [1, -1] if k % 2 else [0, 1])
        path[:, : len(factor)] += np.outer(term, factor)
    rows = [LAST if stage == last else FIRST + stage - (stage > last) for stage in range(count)]

    def by_row(table: np.ndarray) -> np.ndarray:
        placed = np.zeros((len(table), count + 1))
        placed[:, rows] = table
        return placed

    return Tableau(
        rows=count + 1,
        last=last,
        nodes=_nodes(stages, last),
        stages=by_row(stages),
        errors=by_row(errors),
        has_two_errors=len(errors) > 1,
        path=by_row(path[:, 1:].T).T.copy(),
        **rest,
    )


def _nodes(stages: np.ndarray, last: int) -> np.ndarray:
    nodes = stages.sum(axis=1)
    nodes[last - 1 : last + 1] = 1
    return nodes


def _table(text: str, width: int) -> np.ndarray:
    """Each row ends with a semicolon, and is filled up with zeros."""
    rows = [[float(Fraction(word)) for word in row.split()] for row in text.split(";")[:-1]]
    return np.array([row + [0.0] * (width - len(row)) for row in rows])


_STAGES_5 = """0; 1/5; 3/40 9/40; 44/45 -56/15 32/9; 19372/6561 -25360/2187 64448/6561 -212/729;
9017/3168 -355/33 46732/5247 49/176 -5103/18656; 35/384 0 500/1113 125/192 -2187/6784 11/84;"""
_ERROR_5 = "71/57600 0 -71/16695 71/1920 -17253/339200 22/525 -1/40;"
_BENDS_5 = """-12715105075/11282082432 0 87487479700/32700410799 -10690763975/1880347072
701980252875/199316789632 -1453857185/822651844 69997945/29380423;"""

_STAGES_8 = """0;
0.05260015195876773;
0.0197250569845379 0.0591751709536137;
0.02958758547680685 0 0.08876275643042054;
0.2413651341592667 0 -0.8845494793282861 0.924834003261792;
0.037037037037037035 0 0 0.17082860872947386 0.12546768756682242;
0.037109375 0 0 0.17025221101954405 0.06021653898045596 -0.017578125;
0.03709200011850479 0 0 0.17038392571223998 0.10726203044637328 -0.015319437748624402
  0.008273789163814023;
0.6241109587160757 0 0 -3.3608926294469414 -0.868219346841726 27.59209969944671 20.154067550477894
  -43.48988418106996;
0.47766253643826434 0 0 -2.4881146199716677 -0.590290826836843 21.230051448181193 15.279233632882423
  -33.28821096898486 -0.020331201708508627;
-0.9371424300859873 0 0 5.186372428844064 1.0914373489967295 -8.149787010746927 -18.52006565999696
  22.739487099350505 2.4936055526796523 -3.0467644718982196;
2.273310147516538 0 0 -10.53449546673725 -2.0008720582248625 -17.9589318631188 27.94888452941996
  -2.8589982771350235 -8.87285693353063 12.360567175794303 0.6433927460157636;
0.054293734116568765 0 0 0 0 4.450312892752409 1.8915178993145003 -5.801203960010585 0.3111643669578199
  -0.1521609496625161 0.20136540080403034 0.04471061572777259;
0.056167502283047954 0 0 0 0 0 0.25350021021662483 -0.2462390374708025 -0.12419142326381637
  0.15329179827876568 0.00820105229563469 0.007567897660545699 -0.008298;
0.03183464816350214 0 0 0 0 0.028300909672366776 0.053541988307438566 -0.05492374857139099 0 0
  -0.00010834732869724932 0.0003825710908356584 -0.00034046500868740456 0.1413124436746325;
-0.42889630158379194 0 0 0 0 -4.697621415361164 7.683421196062599 4.06898981839711 0.3567271874552811 0 0
  0 -0.0013990241651590145 2.9475147891527724 -9.15095847217987;"""
_ERRORS_8 = """
0.01312004499419488 0 0 0 0 -1.2251564463762044 -0.4957589496572502 1.6643771824549864
  -0.35032884874997366 0.3341791187130175 0.08192320648511571 -0.022355307863886294 0;
-0.18980075407240762 0 0 0 0 4.450312892752409 1.8915178993145003 -5.801203960010585 -0.4226823213237919
  -0.1521609496625161 0.20136540080403034 0.02265179219836082 0;"""
_BENDS_8 = """
-8.428938276109013 0 0 0 0 0.5667149535193777 -3.0689499459498917 2.38466765651207 2.117034582445028
  -0.871391583777973 2.2404374302607883 0.6315787787694688 -0.08899033645133331 18.148505520854727
  -9.194632392478356 -4.436036387594894;
10.427508642579134 0 0 0 0 242.28349177525817 165.20045171727028 -374.5467547226902 -22.113666853125306
  7.733432668472264 -30.674084731089398 -9.332130526430229 15.697238121770845 -31.139403219565178
  -9.35292435884448 35.81684148639408;
19.985053242002433 0 0 0 0 -387.0373087493518 -189.17813819516758 527.8081592054236 -11.57390253995963
  6.8812326946963 -1.0006050966910838 0.7777137798053443 -2.778205752353508 -60.19669523126412
  84.32040550667716 11.99229113618279;
-25.69393346270375 0 0 0 0 -154.18974869023643 -231.5293791760455 357.6391179106141 93.40532418362432
  -37.45832313645163 104.0996495089623 29.8402934266605 -43.53345659001114 96.32455395918828
  -39.17726167561544 -149.72683625798564;"""

ORDER_5 = _tableau(_table(_STAGES_5, 7), 6, _table(_ERROR_5, 7), _table(_BENDS_5, 7), order=4, stability=3.3)
ORDER_8 = _tableau(
    _table(_STAGES_8, 16), 12, _table(_ERRORS_8, 16), _table(_BENDS_8, 16), order=7, stability=6.1
)
HERMITE = _tableau(_table("0; 0; 0 1;", 3), 2, np.zeros((1, 3)), np.zeros((0, 3)), order=4)
"""For a formula that takes its steps itself, and leaves their mean slope in the row after `FIRST`."""
