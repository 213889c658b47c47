#include "vines/gridding.hpp"

#include "numerics/elementary.hpp"

namespace {

// Cells at most this share of the conditional standard deviation wide add under 8% to the conditional variance.
constexpr double CELL_SHARE = 0.5;
// Past the lattice the density falls exponentially, at this rate.
constexpr double FADE = 2;
constexpr double MARGIN_TOLERANCE = 1e-4;
constexpr Int MAX_SCALINGS = 3000, LARGEST = GRID_SIZES.back();

// The smallest grid that follows a density whose features are `detail` normal scores wide.
Int size_for(double detail) {
    for (Int size : GRID_SIZES) {
        if (2 * EDGE_SCORE / (size - 1) <= CELL_SHARE * detail) return size;
    }
    return LARGEST;
}

// sums = weights' matrix. Every size is even, so the rows go two at a time.
void add_rows(const double *weights, Rows matrix, double *__restrict sums) {
    std::fill_n(sums, matrix.columns, 0.0);
    for (Int i = 0; i < matrix.rows; i += 2) {
        const double *one = matrix[i].data, *other = matrix[i + 1].data;
        for (Int j = 0; j < matrix.columns; ++j) sums[j] += weights[i] * one[j] + weights[i + 1] * other[j];
    }
}

} // namespace

void make_margins_uniform(Matrix<double> grid, double correlation) {
    const Int size = grid.rows;
    require(grid.columns == size, "grid");
    const std::vector<double> &nodes = Axis::of(size).nodes;
    const Table<double> turned = transposed<double>(grid);
    const double overshoot = 2 / (1 + std::sqrt(1 - square(correlation))) - 1;
    double widths[LARGEST], rows[LARGEST], columns[LARGEST], sums[LARGEST];
    for (Int i = 0; i < size; ++i) {
        rows[i] = columns[i] = widths[i] = 0.5 * (nodes[std::min(i + 1, size - 1)] - nodes[std::max<Int>(i - 1, 0)]);
    }
    // Gives the number of margins that were off.
    auto rescale = [&](double *scales, double extra) {
        Int off = 0;
        for (Int i = 0; i < size; ++i) {
            double step = widths[i] / (scales[i] * sums[i]);
            off += std::abs(step - 1) >= MARGIN_TOLERANCE;
            scales[i] *= step * (1 + extra * within(step - 1, -0.1, 0.1));
        }
        return off;
    };
    for (Int scaling = 0, off = 1; off && scaling < MAX_SCALINGS; ++scaling) {
        // Overshooting is only sure to converge for small steps, so it is bounded, and given up in the end.
        const double extra = scaling < MAX_SCALINGS / 10 ? overshoot : 0;
        add_rows(columns, turned, sums);
        off = rescale(rows, extra);
        add_rows(rows, grid, sums);
        off += rescale(columns, extra);
    }
    add_rows(columns, turned, sums);
    for (Int j = 0; j < size; ++j) columns[j] /= widths[j];
    for (Int i = 0; i < size; ++i) {
        const double scale = 1 / sums[i];
        for (Int j = 0; j < size; ++j) grid(i, j) *= scale * columns[j];
    }
}

Table<double> grid_of(const Lattice &log_ratios, double correlation, double total, double sharpness) {
    const double stretch = 1 / std::sqrt(1 - square(correlation));
    const Int size = size_for(1 / (stretch * sharpness));
    const double spacing = 2 * EDGE_SCORE / (size - 1), floor = FLOOR_ROWS / total;
    Table<double> grid(size, size);
    float blended[BINS], exponents[LARGEST];
    for (Int row = 0; row < size; ++row) {
        const double z1 = row * spacing - EDGE_SCORE;
        const Place i = bin_of(z1);
        const float *lower = &log_ratios[i.cell * BINS];
        for (Int k = 0; k < BINS; ++k) blended[k] = lower[k] + float(i.share) * (lower[BINS + k] - lower[k]);
        for (int column = 0; column < size; ++column) {
            double z2 = column * spacing - EDGE_SCORE, e = (z2 - correlation * z1) * stretch, inside = within_reach(e);
            Place j = bin_of(inside);
            double log_ratio = blended[j.cell] + j.share * (blended[j.cell + 1] - blended[j.cell]);
            exponents[column] = float(log_ratio + 0.5 * (z2 * z2 - inside * inside) - FADE * std::abs(e - inside));
        }
        for (Int column = 0; column < size; ++column)
            grid(row, column) = floor + stretch * quick_exp(exponents[column]);
    }
    make_margins_uniform(grid, correlation);
    return grid;
}
