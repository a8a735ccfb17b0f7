from dataclasses import replace

import numpy as np
import pytest
import sympy as sp

import tsdp_model as tm
from tsdp_model.bounds.formulation import Formulation
from tsdp_model.tuning import solvers as tuning

x, y = sp.symbols("x y")


def test_many_blocks_act_as_they_do_one_by_one(monkeypatch):
    pop = tm.POP(tm.Minimize(x), [1 - x * y >= 0, 2 - x**2 - y >= 0, 3 - y**2 >= 0])
    relaxation = pop.relax(2, cone=tm.BlockCirculantSOS(3), multipliers=[tm.SOS(), tm.SOS(), tm.SDSOS()])
    program = Formulation(pop._problem, relaxation._ansatz).program
    moments = np.random.default_rng(0).normal(size=program.rows)
    grams = program.adjoint(moments)
    image, matrix = program.apply(grams), program.matrix()
    monkeypatch.setattr(tuning, "WRITTEN_OUT_BLOCKS", 1)
    merged = replace(program)
    assert merged.adjoint(moments) == pytest.approx(grams)
    assert merged.apply(grams) == pytest.approx(image)
    assert merged.matrix().toarray() == pytest.approx(matrix.toarray())
