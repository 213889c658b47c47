import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from vinequant.regression.model.network import Networks
from vinequant.regression.model.radial_basis import RadialBasis
from vinequant.regression.model.regressor import Terms


@given(
    rows=st.integers(1, 70),
    inputs=st.integers(1, 9),
    points=st.integers(0, 100),
    width=st.sampled_from([64, 128]),
)
def test_radial_bases_and_networks_follow_their_formulas_with_the_same_bits_in_any_batch(rows, inputs, points, width):
    generator = np.random.default_rng(rows)

    def drawn(*shape):
        return (generator.normal(size=shape) / 8).astype(np.float32)

    def layer(values, weights):
        sums = values @ weights[:-1] + weights[-1]
        return sums + np.sqrt(sums**2 + 1)

    x, stretches = 8 * drawn(rows, inputs), generator.integers(3, size=inputs) / 2
    basis = RadialBasis(stretches, drawn(inputs, points) * stretches[:, None], generator.normal(size=points))
    networks = Networks(drawn(2, inputs + 1, width), drawn(2, width + 1, width), drawn(2, width))
    terms = Terms.constant(1.0, inputs)._replace(radial_basis=basis, networks=networks)
    squares = np.square((x * stretches)[:, :, None] - basis.centres).sum(axis=1)
    neural = sum(
        layer(layer(x.astype(float), first), second) @ last for first, second, last in zip(*networks, strict=True)
    )
    np.testing.assert_allclose(terms(x), 1 + (1 + squares) ** -2.0 @ basis.heights + neural, atol=1e-4)
    assert terms(x).tolist() == [terms(row[None])[0] for row in x]
