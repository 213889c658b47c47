#include "vines/grid.hpp"

#include "numerics/elementary.hpp"

namespace {

// Values at a time. Their working arrays stay in the first-level cache.
constexpr Int BLOCK = 128;

// How far into a cell a linear density gathers `mass`: the root of a quadratic, in its stable form.
double solve_cell(double left, double slope, double mass) {
    double root = std::sqrt(std::max(left * left + 2 * slope * mass, 0.0));
    return 2 * mass / std::max(left + root, 1e-300);
}

} // namespace

Axis::Axis(Int size) : nodes(size), inverse_widths(size - 1), first_cells(BUCKETS) {
    for (Int at = 1; at < size - 1; ++at) nodes[at] = normal_cdf(at * (2 * EDGE_SCORE / (size - 1)) - EDGE_SCORE);
    nodes.back() = 1;
    for (Int at = 0; at < size - 1; ++at) inverse_widths[at] = 1 / (nodes[at + 1] - nodes[at]);
    for (Int bucket = 0, cell = 0; bucket < BUCKETS; ++bucket) {
        cell += nodes[cell + 1] <= double(bucket) / BUCKETS;
        first_cells[bucket] = Byte(cell);
    }
}

const Axis &Axis::of(Int size) {
    static const std::vector<Axis> axes(GRID_SIZES.begin(), GRID_SIZES.end());
    auto found = std::find(GRID_SIZES.begin(), GRID_SIZES.end(), size);
    require(found != GRID_SIZES.end(), "grid");
    return axes[found - GRID_SIZES.begin()];
}

GridPair::GridPair(Rows grid) : size(grid.rows), axis(size ? &Axis::of(size) : nullptr), table(size * size) {
    require(grid.columns == size, "grid");
    for (Int i = 0; i < size; ++i) {
        double integral = 0;
        for (Int j = 0; j < size; ++j) {
            if (j) integral += 0.5 * (grid(i, j - 1) + grid(i, j)) * (axis->nodes[j] - axis->nodes[j - 1]);
            table[i * size + j] = Node{grid(i, j), integral};
        }
    }
}

Int GridPair::bytes() const { return size * (size * Int(sizeof(Node)) + GUESSES); }

void GridPair::density(Floats given, Span<double> values) const {
    for (Int row = 0; row < values.size; ++row) {
        if (!size) {
            values[row] = 1;
            continue;
        }
        Place u = axis->locate(clipped(given[row])), v = axis->locate(clipped(values[row]));
        const Node *node = &table[u.cell * size + v.cell];
        double left = between_rows(node, u.share)[DENSITY];
        values[row] = left + v.share * (between_rows(node + 1, u.share)[DENSITY] - left);
    }
}

void GridPair::hfunc(Floats given, Span<double> values) const {
    for (Int start = 0; size && start < values.size; start += BLOCK) {
        Span<double> some = values.part(start, std::min(BLOCK, values.size - start));
        Place us[BLOCK], vs[BLOCK];
        double totals[BLOCK];
        for (Int row = 0; row < some.size; ++row) {
            some[row] = clipped(some[row]);
            us[row] = axis->locate(clipped(given[start + row]));
            vs[row] = axis->locate(some[row]);
        }
        for (Int row = 0; row < some.size; ++row) {
            const Node *line = &table[us[row].cell * size];
            Node left = between_rows(line + vs[row].cell, us[row].share);
            double right = between_rows(line + vs[row].cell + 1, us[row].share)[DENSITY];
            double offset = some[row] - axis->nodes[vs[row].cell];
            totals[row] = between_rows(line + size - 1, us[row].share)[INTEGRAL];
            some[row] = left[INTEGRAL] + offset * (left[DENSITY] + 0.5 * vs[row].share * (right - left[DENSITY]));
        }
        for (Int row = 0; row < some.size; ++row) some[row] = clipped(some[row] / totals[row]);
    }
}

void GridPair::write_guesses() const {
    guesses.assign(size * GUESSES, 0);
    for (Int i = 0; i < size; ++i) {
        const Node *line = &table[i * size];
        for (Int step = 0, j = 0; step < GUESSES; ++step) {
            double mass = (double(step) / GUESSES - 1e-12) * line[size - 1][INTEGRAL];
            while (j < size - 2 && line[j + 1][INTEGRAL] < mass) ++j;
            guesses[i * GUESSES + step] = Byte(j);
            if (i) guesses[(i - 1) * GUESSES + step] = std::min(guesses[(i - 1) * GUESSES + step], Byte(j));
        }
    }
}

void GridPair::hinv(Floats given, Matrix<double> levels) const {
    if (!size) return;
    std::call_once(has_guesses, &GridPair::write_guesses, this);
    const int last = int(size) - 2;
    const double *nodes = axis->nodes.data(), *inverse_widths = axis->inverse_widths.data();
    for (Int start = 0; start < given.size; start += BLOCK) {
        const Int count = std::min(BLOCK, given.size - start);
        const Node *lines[BLOCK];
        const Byte *own_guesses[BLOCK];
        int cells[BLOCK];
        double shares[BLOCK], totals[BLOCK], lefts[BLOCK], slopes[BLOCK], lows[BLOCK], highs[BLOCK];
        for (Int row = 0; row < count; ++row) {
            const Place u = axis->locate(clipped(given[start + row]));
            lines[row] = &table[u.cell * size], own_guesses[row] = &guesses[u.cell * GUESSES], shares[row] = u.share;
            totals[row] = between_rows(lines[row] + size - 1, u.share)[INTEGRAL];
        }
        for (Int line = 0; line < levels.rows; ++line) {
            double *__restrict masses = levels[line].part(start, count).data;
            for (Int row = 0; row < count; ++row) {
                const double level = clipped(masses[row]);
                cells[row] = int(level * GUESSES), masses[row] = level * totals[row];
            }
            for (Int row = 0; row < count; ++row) {
                const int j = own_guesses[row][cells[row]];
                // The guess is seldom more than one cell short, and that one is tested without a branch.
                cells[row] =
                    std::min(j + (between_rows(lines[row] + j + 1, shares[row])[INTEGRAL] < masses[row]), last);
            }
            for (Int row = 0; row < count; ++row) {
                Int j = cells[row];
                Node right = between_rows(lines[row] + j + 1, shares[row]);
                while (right[INTEGRAL] < masses[row] && j < last)
                    right = between_rows(lines[row] + ++j + 1, shares[row]);
                const Node left = between_rows(lines[row] + j, shares[row]);
                lefts[row] = left[DENSITY];
                slopes[row] = (right[DENSITY] - left[DENSITY]) * inverse_widths[j];
                masses[row] -= left[INTEGRAL];
                lows[row] = nodes[j], highs[row] = nodes[j + 1];
            }
            for (Int row = 0; row < count; ++row) {
                const double inverse = lows[row] + solve_cell(lefts[row], slopes[row], masses[row]);
                masses[row] = clipped(inverse > highs[row] ? highs[row] : inverse);
            }
        }
    }
}
