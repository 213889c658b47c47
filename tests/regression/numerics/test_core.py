"""The compiled core's own edges: what it takes, what it refuses, and its stub."""

import ast
from importlib.resources import files

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from vinequant.regression.model.regressor import Terms
from vinequant.regression.numerics import cholesky, core
from vinequant.regression.numerics.curves import Curve, Curves


def test_the_stub_names_all_that_the_core_has_and_no_more():
    def public(names):
        return {name for name in names if not name.startswith("_")}

    def declared(body):
        nodes = [node for node in body if isinstance(node, ast.FunctionDef | ast.ClassDef | ast.AnnAssign)]
        return public(node.target.id if isinstance(node, ast.AnnAssign) else node.name for node in nodes)

    stub = ast.parse((files("vinequant.regression.numerics") / "core.pyi").read_text()).body
    assert declared(stub) == public(dir(core))
    for node in (node for node in stub if isinstance(node, ast.ClassDef)):
        assert declared(node.body) == public(dir(getattr(core, node.name)))


@given(seed=st.integers(0, 10_000), knots=st.integers(2, 300), skew=st.sampled_from([1, 3, 25]))
def test_a_curve_is_numpys_and_gives_a_point_the_same_bits_in_any_batch(seed, knots, skew):
    generator = np.random.default_rng(seed)
    x, y = np.sort(generator.normal(size=(2, knots)) ** skew)
    points = np.concatenate([generator.normal(size=3001) ** skew, x, [-np.inf, np.inf, np.nan]])
    together = Curve(x, y)(points)
    np.testing.assert_allclose(together, np.interp(points, x, y), atol=1e-12 * np.abs(y).max())
    np.testing.assert_array_equal(together, np.concatenate([Curve(x, y)(few) for few in np.array_split(points, 500)]))


@pytest.mark.parametrize("copies", [1, 1000])
def test_at_a_jump_a_curve_has_the_value_before_it(copies):
    curve = Curve(np.array([0.0, 1, 1, 1, 1, 2]), np.array([0.0, 1, 2, 3, 4, 5]))
    assert curve(np.tile([0.5, 1, 1.5], copies)).tolist() == [0.5, 1, 4.5] * copies


def test_an_array_that_is_read_may_have_any_layout_but_not_any_type():
    terms = Terms.constant(1.0, 2)._replace(coefficients=np.array([2.0, 3.0]))
    rows = np.arange(8, dtype=np.float32).reshape(2, 4).T[::2]
    assert terms(rows).tolist() == [13, 23]
    with pytest.raises(TypeError):
        terms(rows.astype(np.int64))


def test_an_array_that_is_written_is_never_a_copy():
    with pytest.raises(TypeError):
        core.interpolate(np.arange(2.0), np.arange(2.0), np.zeros(4)[::2])


LINE = Curve(np.arange(2.0), np.arange(2.0))


@pytest.mark.parametrize(
    ("part", "call"),
    [
        ("curve", lambda: Curve(np.arange(3.0), np.arange(2.0))(np.zeros(1))),
        ("curves", lambda: Curves.of([1], [LINE])(np.zeros((1, 5)))),
        ("radial basis", lambda: Terms.constant(0.0, 2)(np.zeros((1, 3), np.float32))),
        ("grid", lambda: core.GridPair(np.ones((31, 31)))),
        ("rows", lambda: core.GridPair(np.ones((30, 30))).hinv(np.zeros(2), np.zeros(3))),
        ("vine", lambda: core.Chain(False, [np.ones((30, 30))] * 2, [])),
        ("completions", lambda: core.pooled(np.zeros((43, 2)), np.arange(core.DRAWS), np.ones(1))),
    ],
)
def test_a_wrong_shape_or_index_is_refused_by_name(part, call):
    with pytest.raises(ValueError, match=f"^{part}$"):
        call()


@pytest.mark.parametrize("size", [1, 63, 201])
def test_an_inverse_by_halves_is_numpys(size):
    points = np.random.default_rng(0).normal(size=(size, 2 * size))
    matrix = points @ points.T
    np.testing.assert_allclose(cholesky.inverse(np.linalg.cholesky(matrix)), np.linalg.inv(matrix), atol=1e-12)
