#include "numerics/products.hpp"

#include "numerics/lanes.hpp"

namespace {

// A tile of the product, which stays in registers.
template <int Height, int Width>
void multiply_tile(Factor left, Matrix<const float> right, Matrix<float> out, Int row, Int column) {
    SingleLanes sums[Height][Width] = {};
    const float *entries = left.data + row * left.down, *lanes = right.data + column;
    for (Int k = 0; k < right.rows; ++k, entries += left.across, lanes += right.columns) {
#pragma GCC unroll 8
        for (int i = 0; i < Height; ++i) {
#pragma GCC unroll 8
            for (int j = 0; j < Width; ++j) {
                sums[i][j] += entries[i * left.down] * load<SingleLanes>(lanes + j * SINGLE_LANES);
            }
        }
    }
#pragma GCC unroll 8
    for (int i = 0; i < Height; ++i) {
#pragma GCC unroll 8
        for (int j = 0; j < Width; ++j) store(&out(row + i, column + j * SINGLE_LANES), sums[i][j]);
    }
}

template <int Height, int Width>
void multiply_rows(Factor left, Matrix<const float> right, Matrix<float> out, Int row) {
    Int column = 0;
    for (; column + Width * SINGLE_LANES <= out.columns; column += Width * SINGLE_LANES) {
        multiply_tile<Height, Width>(left, right, out, row, column);
    }
    for (; column < out.columns; column += SINGLE_LANES) multiply_tile<Height, 1>(left, right, out, row, column);
}

} // namespace

void multiply(Factor left, Matrix<const float> right, Matrix<float> out) {
    assert(right.columns == out.columns && out.columns % SINGLE_LANES == 0);
    Int row = 0;
    // The lattice of a pair copula is five registers wide.
    if (out.columns == 5 * SINGLE_LANES) {
        for (; row + 4 <= out.rows; row += 4) {
            multiply_tile<4, 3>(left, right, out, row, 0);
            multiply_tile<4, 2>(left, right, out, row, 3 * SINGLE_LANES);
        }
        for (; row < out.rows; ++row) multiply_tile<1, 5>(left, right, out, row, 0);
        return;
    }
    for (; row + 6 <= out.rows; row += 6) multiply_rows<6, 2>(left, right, out, row);
    for (; row + 2 <= out.rows; row += 2) multiply_rows<2, 4>(left, right, out, row);
    if (row < out.rows) multiply_rows<1, 8>(left, right, out, row);
}
