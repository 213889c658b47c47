#include "forecasting/states.hpp"

#include "forecasting/decomposition.hpp"

namespace {

// The usual error of a series of its level counts as this many errors of its own.
constexpr double PRIOR_ERRORS = 2;
// Errors grow as the step to a power, which is this until a series shows its own.
constexpr double PRIOR_GROWTH = 0.15;

struct Deviation {
    double level, size, count;
};

// The latest values' mean distance from their moving average. One that is alone in that average shows no distance.
Deviation deviation_of(const History &history, Int start, Int end, Int width) {
    start = std::max(start, end - 8 * width);
    const std::vector<double> means = moving_average(history.values.between(start, end), width, false);
    auto has_neighbour = [&](Int cell) {
        for (Int other = std::max(cell - width / 2, start); other < std::min(cell + width / 2 + 1, end); ++other)
            if (other != cell && !std::isnan(history.values[other])) return true;
        return false;
    };
    double total = 0, count = 0, compared = 0;
    for (Int cell = start; cell < end; ++cell) {
        if (std::isnan(history.values[cell])) continue;
        const double distance = history.values[cell] - means[cell - start], scatter = history.scatter[cell];
        ++count;
        if (scatter || has_neighbour(cell))
            total += scatter ? std::hypot(distance, scatter) : std::abs(distance), ++compared;
    }
    return {means.back(), total / std::max(compared - 1, 1.0), count - 1};
}

// Finds the series' loadings on its deviations, and takes the effects out of its values, which begin at `start`.
void take_out_effects(const Panel &panel, Int series, Int start, Span<double> values, double size,
                      Span<double> loadings) {
    const Int cell = panel.history.cell(series, start), width = 2 * usual_width(panel.calendar.seasons[0]);
    const Table<double> effects(LOADINGS, values.size), inputs(LOADINGS, values.size);
    for (Int at = 0; at < values.size; ++at) {
        const double gap = values[at] * 0.0;
        effects(OF_PROFILE, at) = size * panel.calendar.profile(panel.groups[series], start + at) + gap;
        effects(OF_EVENTS, at) = size * panel.calendar.event(start + at) + gap;
        effects(OF_FEATURES, at) = size * panel.history.effects[cell + at] + gap;
    }
    std::vector<double> target = moving_average(values, width, false);
    for (Int at = 0; at < values.size; ++at) target[at] = values[at] - target[at];
    for (Int k = 0; k < LOADINGS; ++k) {
        const std::vector<double> means = moving_average(effects[k], width, false);
        for (Int at = 0; at < values.size; ++at) inputs(k, at) = effects(k, at) - means[at];
    }
    double shares[LOADINGS] = {1, 1, 1};
    regress_positive(inputs, target, std::max(values.size / 2.0, 100.0), LOADING_DEVIATION, shares);
    for (Int k = 0; k < LOADINGS; ++k) {
        loadings[k] = size * shares[k];
        for (Int at = 0; at < values.size; ++at) values[at] -= shares[k] * effects(k, at);
    }
}

// Of the latest values: the share that are `zero`, the run of those at the end, and the scatter within a step.
void describe_end(const History &history, Int start, Int end, double zero, Span<double> statistics) {
    double weight = 1, total = 1e-300, scattered = 0, scattering = 1e-300;
    for (Int back = 0, cell = end - 1; back < 200 && cell >= start; ++back, --cell) {
        if (std::isnan(history.values[cell])) continue;
        const bool is_zero = std::abs(history.values[cell] - zero) < 1e-9;
        statistics[SINCE_NONZERO] += is_zero && statistics[SINCE_NONZERO] == back;
        statistics[ZEROS] += weight * is_zero, total += weight;
        const double share = weight * history.weights[cell] * (history.scatter[cell] > 0);
        scattered += share * history.scatter[cell], scattering += share, weight *= 0.96;
    }
    statistics[ZEROS] /= total;
    statistics[SCATTER] = scattered / scattering;
}

void describe_errors(const SmoothingErrors &errors, Int lead, double usual, double least, Span<double> statistics) {
    // The prior matters to a young series only. A level that rests on a few values has an error of its own.
    const double count = errors.near.count, prior = PRIOR_ERRORS / (1 + count / 6);
    const double near = std::hypot((errors.near.size * count + prior * usual) / (count + prior), least) *
                        std::sqrt(1 + 2 / (1 + count));
    const double evidence = errors.far.count / (errors.far.count + 2 * lead + 4);
    const double growth = std::log(std::hypot(errors.far.size, least) / near) / std::log(lead);
    statistics[GROWTH] = PRIOR_GROWTH + evidence * (within(growth, 0.0, 1.0) - PRIOR_GROWTH);
    statistics[NEAR_SCALE] = near, statistics[RECENT_SCALE] = std::hypot(errors.recent.size, 0.2 * near),
    statistics[COUNT] = count;
}

void describe(const Panel &panel, Int series, const NewStates &states, Int at) {
    const History &history = panel.history;
    const Ints seasons = panel.calendar.seasons;
    const Span<double> statistics = states.statistics[at];
    const Int start = history.cell(series, states.starts[at]), end = history.cell(series, states.origins[at]) + 1;
    const Deviation latest = deviation_of(history, start, end, usual_width(seasons[0]));
    const double level = panel.link(latest.level), own = std::log(std::abs(level) + panel.taylor.offset);
    const double of_prior = panel.taylor.prior_values / (panel.taylor.prior_values + std::max(latest.count + 1, 1.0));
    statistics[LOG_LEVEL] = own + of_prior * (panel.taylor.mean_log_level - own);
    const double size = statistics[SIZE] =
        std::exp(panel.taylor.intercept + panel.taylor.power * statistics[LOG_LEVEL]);
    const Curve latent = panel.link.inverse();
    describe_end(history, start, end, latent(0), statistics);

    std::vector<double> values(history.values.data + start, history.values.data + end);
    const Int count = values.size(), lead = std::max<Int>(std::min(panel.horizon, count / 3), 2);
    take_out_effects(panel, series, states.starts[at], values, size, states.loadings[at]);
    for (Int k = 0; k < 2; ++k) {
        if (seasons[k] == 1 || seasons[k] >= count) continue;
        const Table<double> ahead = take_out_season(values, seasons[k]);
        for (Int line = 0; line < 3; ++line) {
            std::copy(ahead[line].begin(), ahead[line].end(), &states.seasons(3 * at + line, k * seasons[0]));
        }
    }
    const Matrix<double> smoothers = states.smoothers.part(at * KEPT, KEPT);
    const SmoothingErrors errors = smooth(values, history.weights.between(start, end), lead, seasons[0],
                                          std::min(statistics[ZEROS], 0.99), smoothers);
    // A level far above the other series' is partly luck, the more so the fewer and noisier its values are.
    if (level > 0 && statistics[LOG_LEVEL] < own) {
        const double luck = latent(level) - latent(std::exp(statistics[LOG_LEVEL]) - panel.taylor.offset);
        for (Int k = 0; k < KEPT; ++k) smoothers(k, 0) -= luck;
    }
    double total = 0, known = 0;
    for (Int k = 0, back = count; k < RECENTS; ++k) {
        while (known < RECENT_COUNTS[k] && back > 0) {
            if (!std::isnan(values[--back])) total += values[back], ++known;
        }
        states.recent(at, k) = total / known;
    }
    // A whole number's error is no less than its rounding.
    const double rounding = latent(level + panel.resolution / 2) - latent(level - panel.resolution / 2);
    describe_errors(errors, lead, size * panel.taylor.error_share, std::max(0.1 * rounding, 1e-4 * size), statistics);
    statistics[ABOVE_FLOOR] = smoothers(NEAR, 0) - latent(0);
}

} // namespace

void States::check(const Panel &panel) const {
    const Int count = series.size;
    auto has_shape = [&](auto part, Int lines, Int columns) {
        return part.rows == count * lines && part.columns == columns;
    };
    require(has_shape(statistics, 1, STATISTICS) && has_shape(loadings, 1, LOADINGS) && has_shape(recent, 1, RECENTS),
            "states");
    require(has_shape(smoothers, KEPT, 3) && has_shape(seasons, 3, panel.calendar.profiles.columns), "states");
    require(starts.size == count && origins.size == count && are_below(series, panel.history.series()), "states");
    for (Int at = 0; at < count; ++at) {
        const Int first = panel.history.firsts[series[at]], last = panel.history.last(series[at]);
        require(first <= starts[at] && starts[at] <= origins[at] && origins[at] <= last, "states");
    }
}

Table<double> deviations(const History &history, Int period) {
    require(period > 0, "period");
    Table<double> found(history.series(), 3);
    for (Int at = 0; at < found.rows; ++at) {
        Int start = history.offsets[at], end = history.offsets[at + 1];
        while (end > start && std::isnan(history.values[end - 1])) --end;
        if (end == start) continue;
        const Deviation own = deviation_of(history, start, end, usual_width(period));
        found(at, 0) = own.level, found(at, 1) = own.size, found(at, 2) = own.count;
    }
    return found;
}

NewStates states_at(const Panel &panel, Ints series, Ints origins) {
    const History &history = panel.history;
    const Int count = series.size;
    require(origins.size == count && are_below(series, history.series()), "series");
    NewStates states{{},
                     {},
                     {count, STATISTICS},
                     {count, LOADINGS},
                     {count * KEPT, 3},
                     {count, RECENTS},
                     {count * 3, panel.calendar.profiles.columns}};
    for (Int at = 0; at < count; ++at) {
        const Int first = history.firsts[series[at]], last = history.last(series[at]);
        require(first <= last, "series");
        auto is_gap = [&](Int step) { return std::isnan(history.values[history.cell(series[at], step)]); };
        Int origin = within(origins[at], first, last);
        while (origin > first && is_gap(origin)) --origin;
        while (origin < last && is_gap(origin)) ++origin;
        Int start = std::max(origin - panel.window + 1, first);
        while (start < origin && is_gap(start)) ++start;
        states.starts.push_back(start);
        states.origins.push_back(origin);
        describe(panel, series[at], states, at);
    }
    return states;
}
