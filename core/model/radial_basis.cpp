#include "model/radial_basis.hpp"

#include "numerics/lanes.hpp"

namespace {

constexpr Int WIDTH = POINT_BLOCK / DOUBLE_LANES;
// A block of points serves so many rows while it is in the first-level cache.
constexpr Int ROWS = 32;

// A block's heights over (1 + d^2)^2, with d^2 = |centre|^2 + |place|^2 - 2 centre . place. `doubled` is -2 place.
DoubleLanes sum_of(Rows block, Floats doubled, double length) {
    const Int inputs = doubled.size;
    DoubleLanes squares[WIDTH], sums = {};
#pragma GCC unroll 8
    for (Int k = 0; k < WIDTH; ++k) squares[k] = load<DoubleLanes>(&block(inputs, k * DOUBLE_LANES)) + length;
    for (Int input = 0; input < inputs; ++input) {
        const double *centres = block[input].data;
#pragma GCC unroll 8
        for (Int k = 0; k < WIDTH; ++k) squares[k] += doubled[input] * load<DoubleLanes>(centres + k * DOUBLE_LANES);
    }
    // Two fractions share one division, which is the slowest step.
    const double *heights = block[inputs + 1].data;
#pragma GCC unroll 8
    for (Int k = 0; k < WIDTH; k += 2, heights += 2 * DOUBLE_LANES) {
        const DoubleLanes one = squares[k] * squares[k], other = squares[k + 1] * squares[k + 1];
        sums += (load<DoubleLanes>(heights) * other + load<DoubleLanes>(heights + DOUBLE_LANES) * one) / (one * other);
    }
    return sums;
}

} // namespace

RadialBasis::RadialBasis(Floats inverse_lengths, Rows centres, Floats heights, Int inputs)
    : inverse_lengths(inverse_lengths) {
    require(inverse_lengths.size == inputs && centres.rows == inputs && centres.columns == heights.size,
            "radial basis");
    for (Int input = 0; input < inputs; ++input) {
        if (inverse_lengths[input] != 0) used.push_back(input);
    }
    const Int count = used.size(), points = ceil_divide(heights.size, POINT_BLOCK) * POINT_BLOCK;
    blocks = Table<double>(points / POINT_BLOCK * (count + 2), POINT_BLOCK);
    for (Int point = 0; point < points; ++point) {
        const Matrix<double> block = blocks.part(point / POINT_BLOCK * (count + 2), count + 2);
        const Int column = point % POINT_BLOCK;
        block(count, column) = 1;
        if (point >= heights.size) continue;
        for (Int k = 0; k < count; ++k) block(count, column) += square(block(k, column) = centres(used[k], point));
        block(count + 1, column) = heights[point];
    }
}

void RadialBasis::add(Matrix<const float> scaled, Span<double> out) const {
    if (!blocks.rows) return;
    const Int count = used.size();
    Table<double> doubled(std::min(ROWS, out.size), count);
    for (Int start = 0; start < out.size; start += ROWS) {
        const Int rows = std::min(ROWS, out.size - start);
        double lengths[ROWS] = {};
        DoubleLanes sums[ROWS] = {};
        for (Int row = 0; row < rows; ++row) {
            for (Int k = 0; k < count; ++k) {
                const double place = inverse_lengths[used[k]] * scaled(start + row, used[k]);
                doubled(row, k) = -2 * place;
                lengths[row] += place * place;
            }
        }
        for (Int first = 0; first < blocks.rows; first += count + 2) {
            for (Int row = 0; row < rows; ++row)
                sums[row] += sum_of(blocks.part(first, count + 2), doubled[row], lengths[row]);
        }
        for (Int row = 0; row < rows; ++row) out[start + row] += total_of(sums[row]);
    }
}
