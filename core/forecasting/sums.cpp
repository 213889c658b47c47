#include "forecasting/sums.hpp"

namespace {

// SplitMix64's finaliser.
std::uint64_t mixed(std::uint64_t hash, Int value) {
    hash += 0x9E3779B97F4A7C15 * std::uint64_t(value + 1);
    hash = (hash ^ hash >> 30) * 0xBF58476D1CE4E5B9;
    hash = (hash ^ hash >> 27) * 0x94D049BB133111EB;
    return hash ^ hash >> 31;
}

// path = kept path + size shocks, and the scores gain the path. A random sign keeps two equal places uncorrelated.
void advance(Singles pool, std::uint64_t hash, float kept, float size, Span<float> path, Span<float> scores) {
    const float *__restrict shocks = &pool[(hash >> 1) % std::uint64_t(pool.size - path.size + 1)];
    float *__restrict own = path.data, *__restrict sum = scores.data;
    size = hash & 1 ? size : -size;
    for (Int at = 0; at < path.size; ++at) sum[at] += own[at] = kept * own[at] + size * shocks[at];
}

// A discrete target takes the nearer quantile, and so only values that it can have.
void add_values(Floats quantiles, float reach, bool is_discrete, Singles scores, Span<double> sums) {
    const float last = float(quantiles.size) - 1.001f, per_unit = float(quantiles.size - 1) / (2 * reach);
    for (Int at = 0; at < scores.size; ++at) {
        const float raw = (scores[at] + reach) * per_unit, place = raw > 0 ? std::min(raw, last) : 0;
        const int cell = int(place);
        const float share = is_discrete ? float(int(place + 0.5f) - cell) : place - float(cell);
        sums[at] += quantiles[cell] + share * (quantiles[cell + 1] - quantiles[cell]);
    }
}

} // namespace

void SharedErrors::add_draws(Rows quantiles, double reach, bool is_discrete, Matrix<const Int> groups, Ints keys,
                             Matrix<double> sums) const {
    require(keys.size > 0 && groups.rows == keys.size && groups.columns == variances.rows, "groups");
    const Int steps = quantiles.rows / keys.size, count = sums.columns;
    require(steps > 0 && quantiles.columns > 1 && are_below(keys, sums.rows / steps), "sums");
    require(persistence.size == variances.columns && count <= pool.size, "errors");
    Table<float> paths(variances.rows * variances.columns, count), scores(1, count);
    for (Int series = 0; series < keys.size; ++series) {
        for (Int step = 0; step < steps; ++step) {
            std::fill(scores.values.begin(), scores.values.end(), 0.0f);
            for (Int part = 0; part < variances.rows; ++part) {
                const std::uint64_t hash = mixed(mixed(mixed(0, part), groups(series, part)), step);
                for (Int rate = 0; rate < variances.columns; ++rate) {
                    if (!(variances(part, rate) > 0)) continue;
                    const double kept = step ? persistence[rate] : 0;
                    advance(pool, mixed(hash, rate), float(kept),
                            float(std::sqrt(variances(part, rate) * (1 - kept * kept))),
                            paths[part * variances.columns + rate], scores[0]);
                }
            }
            add_values(quantiles[series * steps + step], float(reach), is_discrete, scores[0],
                       sums[keys[series] * steps + step]);
        }
    }
}
