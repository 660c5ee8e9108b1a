import numpy as np

from hcng.scheduler.algebra.expressions import concatenate
from hcng.scheduler.algebra.program import Program, evaluate


def test_expressions_agree_with_numpy_and_with_finite_differences():
    random = np.random.default_rng(0)
    a, b, matrix = (
        random.normal(size=(4, 3)),
        random.uniform(1, 2, (4, 1)),
        random.normal(size=(3, 2)) * [[1, 0], [1, 1], [0, 0]],
    )

    def law(a, b, square, previous, join):
        mixed = (square(a) * b - 2 / b + abs(a) / (b + 1) * previous(a)) @ matrix
        return join([mixed, 3 - (a[:, [0, 2]] * a[..., [1]]).sum(axis=-1, keepdims=True)])

    def plain(a, b):
        return law(a, b, lambda x: x * np.abs(x), lambda x: np.vstack([np.full(3, 7.0), x[:-1]]), np.hstack)

    program = Program({"a": a, "b": b})
    variables = program.variable("a", a.shape), program.variable("b", b.shape)
    expr = law(*variables, lambda x: x.signed_square(), lambda x: x.previous(7.0), concatenate)
    step = 1e-6 * random.normal(size=program.size)
    np.testing.assert_allclose(expr.value, plain(a, b))
    np.testing.assert_allclose(evaluate(expr, step), plain(**program.moved(step)), atol=1e-10, rtol=0)
