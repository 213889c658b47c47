#include "learners/booster.hpp"

#include <numeric>

#include "numerics/lanes.hpp"

namespace {

constexpr double GAIN_DISCOUNT = 0.98;
// What all rows' packed weights add up to, and the sizes of their gradients. Rounding must not carry either past 2^31.
constexpr double PACKED_SUM = 0x1p30;

struct Units {
    double per_gradient, per_weight;
};

double total_size(Singles values) {
    double sums[SINGLE_LANES] = {};
    Int at = 0;
    for (; at + SINGLE_LANES <= values.size; at += SINGLE_LANES) {
        for (Int k = 0; k < SINGLE_LANES; ++k) sums[k] += std::abs(values[at + k]);
    }
    for (; at < values.size; ++at) sums[0] += std::abs(values[at]);
    return std::accumulate(sums, sums + SINGLE_LANES, 1e-30);
}

// Reweighted least squares: steadier than the true curvature, which vanishes for large errors.
Units pack_gradients(const BoosterState &state, double huber_scale, Matrix<float> work, Span<Int> packed) {
    const Span<float> gradients = work[0], weights = work[1];
    const float over_scale = float(1 / huber_scale);
    for (Int row = 0; row < packed.size; ++row) {
        const float error = state.target[row] - state.predictions[row];
        weights[row] = state.weights[row] / (1 + std::abs(error) * over_scale);
        gradients[row] = error * weights[row];
    }
    const double per_gradient = PACKED_SUM / total_size(gradients), per_weight = PACKED_SUM / total_size(weights);
    require(per_gradient > 0 && per_weight > 0, "gradients");
    for (Int row = 0; row < packed.size; ++row) {
        const Int gradient = std::int32_t(std::nearbyint(gradients[row] * per_gradient));
        packed[row] = gradient * (Int(1) << 32) + std::int32_t(weights[row] * per_weight) + 1;
    }
    return {per_gradient, per_weight};
}

void draw_inputs(Floats recent_gains, const Settings &settings, Generator &generator, std::vector<Int> &inputs) {
    const double usual = std::accumulate(recent_gains.begin(), recent_gains.end(), 0.0) / recent_gains.size;
    for (inputs.clear(); inputs.empty();) {
        for (Int at = 0; at < recent_gains.size; ++at) {
            const double chance = held(recent_gains[at] / usual, settings.least_input_share, settings.most_input_share);
            if (generator.uniform() < chance) inputs.push_back(at);
        }
    }
}

// Deals all rows out, and counts those in the bag. A congruential generator is enough here, and quick.
Int draw_rows(Int training_rows, double share, Generator &generator, Span<Row> rows, Span<Row> out_of_bag) {
    std::uint64_t drawn = std::uint64_t(generator.uniform() * 0x1p53), limit = std::uint64_t(share * 0x1p32);
    Int in_bag = 0;
    if (share >= 1) {
        std::iota(rows.begin(), rows.begin() + (in_bag = training_rows), Row(0));
    } else {
        for (Int row = 0; row < training_rows; ++row) {
            rows[in_bag] = out_of_bag[row - in_bag] = Row(row);
            drawn = drawn * 6364136223846793005u + 1442695040888963407u;
            in_bag += drawn >> 32 < limit;
        }
    }
    std::iota(out_of_bag.begin() + (training_rows - in_bag), out_of_bag.end() - in_bag, Row(training_rows));
    return in_bag;
}

void check(const BoosterState &state, const Settings &settings) {
    const Codes &codes = state.codes;
    const Int inputs = codes.counts.size, everyone = state.predictions.size;
    require(codes.by_input.rows == inputs && codes.by_input.columns == everyone && everyone < Int(1) << 30, "bins");
    require(inputs && are_below(codes.counts, 257) && !std::count(codes.counts.begin(), codes.counts.end(), 0), "bins");
    require(codes.directions.size == inputs, "directions");
    require(state.weights.size == state.target.size && state.target.size <= everyone, "rows");
    require(state.recent_gains.size == inputs && settings.shape.leaves > 0 && settings.shape.least_rows > 0,
            "settings");
    require(0 < settings.least_input_share && settings.least_input_share <= settings.most_input_share, "settings");
    require(0 < settings.row_share && settings.row_share <= 1 && settings.shape.leaves <= MOST_LEAVES, "settings");
}

} // namespace

Grown boost(const BoosterState &state, const Settings &settings, Int rounds, double huber_scale, std::uint32_t seed) {
    check(state, settings);
    const Int training_rows = state.target.size, everyone = state.predictions.size, room = 2 * settings.shape.leaves;
    Generator generator{std::mt19937(seed)};
    Grower grower(state.codes, settings.shape, generator);
    Grown grown{{rounds * room, 3}, {rounds, room}, {}};
    const Table<float> work(2, training_rows);
    std::vector<Int> inputs, packed(training_rows);
    std::vector<Row> rows(training_rows), out_of_bag(everyone);
    std::vector<double> gains;
    for (Int tree = 0; tree < rounds; ++tree) {
        draw_inputs(state.recent_gains, settings, generator, inputs);
        const Units units = pack_gradients(state, huber_scale, work, packed);
        const Int in_bag = draw_rows(training_rows, settings.row_share, generator, rows, out_of_bag);
        gains.assign(state.recent_gains.size, 0);
        const std::vector<Leaf> &leaves =
            grower.grow(inputs, packed, units.per_weight, {rows.data(), in_bag}, {out_of_bag.data(), everyone - in_bag},
                        grown.nodes.part(tree * room, room), gains);
        const double whole = std::accumulate(gains.begin(), gains.end(), 1e-300);
        for (Int at = 0; at < state.recent_gains.size; ++at) {
            state.recent_gains[at] = GAIN_DISCOUNT * state.recent_gains[at] + gains[at] / whole + 1e-9;
        }
        grown.sizes.push_back(2 * leaves.size() - 1);
        for (const Leaf &leaf : leaves) {
            const double weight = weight_of(leaf.total) + settings.shape.penalty * units.per_weight;
            const double best = within<double>(gradient_of(leaf.total) / weight, leaf.range.low, leaf.range.high);
            const double step = best * units.per_weight / units.per_gradient;
            const float value = grown.values(tree, leaf.node) = float(settings.rate * step);
            for (Row row : leaf.rows) state.predictions[row] += value;
            for (Row row : leaf.out_of_bag) state.predictions[row] += value;
        }
    }
    return grown;
}
