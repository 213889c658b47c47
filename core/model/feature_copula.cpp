#include "model/feature_copula.hpp"

#include <numeric>

namespace {

// Each component's chance given the known scores z, and its mean of the unknown ones. With d = z - its mean of z, the
// chance is in proportion to exp(log - |d whitening|^2 / 2), and the mean moves by d slopes.
void condition(const Conditional &own, Floats scores, Span<double> chances, Matrix<double> centres) {
    std::vector<double> whitened(scores.size);
    for (Int k = 0; k < chances.size; ++k) {
        copy(own.unknown_means[k], centres[k]);
        std::fill(whitened.begin(), whitened.end(), 0);
        for (Int at = 0; at < scores.size; ++at) {
            const double distance = scores[at] - own.known_means(k, at);
            const Int line = k * scores.size + at;
            for (Int to = 0; to < scores.size; ++to) whitened[to] += distance * own.whitening(line, to);
            for (Int to = 0; to < centres.columns; ++to) centres(k, to) += distance * own.slopes(line, to);
        }
        chances[k] = own.logs[k] - std::inner_product(whitened.begin(), whitened.end(), whitened.begin(), 0.0) / 2;
    }
    const double highest = *std::max_element(chances.begin(), chances.end());
    for (double &chance : chances) chance = std::exp(held(chance - highest, -700, 0));
}

// A component gets draws by the root of its chance, so that a rare one has enough. They lie evenly over its levels.
void deal(Floats chances, Span<Int> components, Span<double> levels) {
    double total = 0;
    for (double chance : chances) total += std::sqrt(chance);
    double end = 0, share = 0;
    for (Int draw = 0, k = -1; draw < levels.size; ++draw) {
        const double turn = (draw + 0.5) / levels.size;
        while (turn > end && k + 1 < chances.size) end += share = std::sqrt(chances[++k]) / total;
        components[draw] = k;
        levels[draw] = (end - turn) / share;
    }
}

// Within a component in proportion to exp(-damping along^2), and together its chance.
void weigh(Floats chances, Ints components, Floats along, double damping, Span<double> weights) {
    std::vector<double> sums(chances.size);
    for (Int draw = 0; draw < along.size; ++draw) {
        sums[components[draw]] += weights[draw] = std::exp(-damping * square(along[draw]));
    }
    double total = 0;
    for (Int draw = 0; draw < along.size; ++draw) {
        total += weights[draw] *= chances[components[draw]] / sums[components[draw]];
    }
    for (double &weight : weights) weight /= total;
}

} // namespace

void Conditional::check() const {
    const Int count = logs.size, known = scores.inputs.size, unknown = values.inputs.size;
    auto has_shape = [](Rows matrix, Int rows, Int columns) {
        return matrix.rows == rows && matrix.columns == columns;
    };
    require(count > 0 && draws() > 0 && has_shape(shocks, count * draws(), unknown), "conditional");
    require(has_shape(known_means, count, known) && has_shape(unknown_means, count, unknown), "conditional");
    require(has_shape(whitening, count * known, known) && has_shape(slopes, count * known, unknown), "conditional");
    require(has_shape(directions, count, unknown), "conditional");
}

Conditional::Drawn Conditional::completed(Rows x, Rows rows) const {
    require(x.rows == rows.rows && are_below(scores.inputs, x.columns) && are_below(values.inputs, rows.columns),
            "rows");
    const Int count = draws();
    Drawn found{Table<double>(x.rows * count, rows.columns), Table<double>(x.rows, count)};
    std::vector<double> known(scores.inputs.size), chances(logs.size), spread(count), drawn(count);
    std::vector<Int> components(count);
    Table<double> centres(logs.size, values.inputs.size);
    for (Int row = 0; row < x.rows; ++row) {
        for (Int at = 0; at < scores.inputs.size; ++at) {
            const double value = x(row, scores.inputs[at]);
            known[at] = std::isnan(value) ? 0 : scores.curves[at](value);
        }
        condition(*this, known, chances, centres);
        deal(chances, components, spread);
        along.apply(spread);
        weigh(chances, components, spread, damping, found.weights[row]);
        const Matrix<double> copies = found.copies.part(row * count, count);
        for (Int draw = 0; draw < count; ++draw) copy(rows[row], copies[draw]);
        for (Int at = 0; at < values.inputs.size; ++at) {
            for (Int draw = 0; draw < count; ++draw) {
                const Int k = components[draw];
                drawn[draw] = centres(k, at) + spread[draw] * directions(k, at) + shocks(k * count + draw, at);
            }
            values.curves[at].apply(drawn);
            for (Int draw = 0; draw < count; ++draw) copies(draw, values.inputs[at]) = drawn[draw];
        }
    }
    return found;
}
