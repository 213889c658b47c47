#include "forecasting/decomposition.hpp"

namespace {

// A profile keeps the `discount` of a cycle's weight for the next one, and later cycles count for `later_weight`.
struct Profile {
    double discount, later_weight, prior_share;
};
// Of all cycles, of the latest, and of all with neighbouring phases averaged.
constexpr Profile PROFILES[3] = {{0.87, 1, 0.55}, {0.3, 0.01, 0.2}, {0.93, 1, 0.12}};
constexpr double PRIOR_DEVIATION = 0.4;
// The profiles' shares may add up to more than 1, since a season that grows is larger than its earlier cycles show.
constexpr double LARGEST_SUM = 1.25;
// Neighbouring errors are alike, so this many count as one.
constexpr double ERRORS_AS_ONE = 2;

// A sum of the values that are known, and their count.
struct Known {
    double sum = 0, count = 0;

    Known then(double value, double discount) const {
        const bool is_known = !std::isnan(value);
        return {discount * sum + (is_known ? value : 0), discount * count + is_known};
    }
};

// For each step, the discounted mean of its phase in the other cycles. `out` goes on for one more cycle.
void other_cycles(Floats deviations, Int period, Profile profile, Span<double> out) {
    std::vector<Known> earlier(out.size), later(out.size);
    for (Int at = 0; at < deviations.size; ++at)
        earlier[at + period] = earlier[at].then(deviations[at], profile.discount);
    for (Int at = deviations.size - 1; at >= period; --at)
        later[at - period] = later[at].then(deviations[at], profile.discount);
    for (Int at = 0; at < out.size; ++at) {
        out[at] = (earlier[at].sum + profile.later_weight * later[at].sum) /
                  (earlier[at].count + profile.later_weight * later[at].count + 1e-300);
    }
}

} // namespace

std::vector<double> moving_average(Floats values, Int width, bool continues) {
    const Int count = values.size;
    width = std::max<Int>(std::min(width, count), 1);
    std::vector<Known> before(count + 1);
    std::vector<double> means(count);
    Known running;
    for (Int at = 0; at < count; ++at) before[at + 1] = running = running.then(values[at], 1);
    const Int half = width / 2, last = count - width;
    for (Int at = 0; at < count; ++at) {
        // An even width takes two windows, half a step to each side.
        const Known *early = &before[within<Int>(at - half, 0, last)];
        const Known *late = &before[within<Int>(at + half + 1 - width, 0, last)];
        means[at] = (early[width].sum - early->sum + late[width].sum - late->sum) /
                    (early[width].count - early->count + late[width].count - late->count);
    }
    if (continues && count > 2 * half + 1) {
        const Int run = std::min(width, count - 2 * half - 1), end = count - 1 - half;
        const double first = (means[half + run] - means[half]) / width, final = (means[end] - means[end - run]) / width;
        for (Int at = 0; at < half; ++at) {
            means[at] -= std::isnan(first) ? 0 : first * (half - at);
            means[count - 1 - at] += std::isnan(final) ? 0 : final * (half - at);
        }
    }
    return means;
}

void regress_positive(Rows inputs, Floats target, double memory, double deviation, double (&slopes)[3]) {
    const double priors[3] = {slopes[0], slopes[1], slopes[2]}, discount = 1 - 1 / memory;
    double gram[3][3] = {}, moments[3] = {}, weight = 1, squares = 1e-300, rows = 1e-300;
    for (Int at = target.size - 1; at >= 0; --at, weight *= discount) {
        if (std::isnan(target[at])) continue;
        squares += weight * square(target[at]), rows += weight;
        for (int one = 0; one < 3; ++one) {
            moments[one] += weight * inputs(one, at) * target[at];
            for (int other = 0; other < 3; ++other) gram[one][other] += weight * inputs(one, at) * inputs(other, at);
        }
    }
    for (int sweep = 0; sweep < 30; ++sweep) {
        double noise = squares;
        for (int one = 0; one < 3; ++one) {
            noise -= 2 * slopes[one] * moments[one];
            for (int other = 0; other < 3; ++other) noise += slopes[one] * slopes[other] * gram[one][other];
        }
        const double penalty =
            ERRORS_AS_ONE * std::max(noise, 1e-6 * squares) / std::max(rows - 3, 1.0) / square(deviation);
        for (int one = 0; one < 3; ++one) {
            double left = moments[one] + penalty * priors[one];
            for (int other = 0; other < 3; ++other) left -= other == one ? 0 : gram[one][other] * slopes[other];
            slopes[one] = std::max(left / (gram[one][one] + penalty), 0.0);
        }
    }
}

Table<double> take_out_season(Span<double> values, Int period) {
    const Int count = values.size;
    std::vector<double> deviations = moving_average(values, period, true);
    for (Int at = 0; at < count; ++at) deviations[at] = values[at] - deviations[at];
    Table<double> profiles(3, count + period), ahead(3, period);
    double shares[3] = {};
    for (int k = 0; k < (period >= 12 ? 3 : 2); ++k) {
        other_cycles(k == 2 ? moving_average(deviations, period / 24 * 2 + 3, false) : deviations, period, PROFILES[k],
                     profiles[k]);
        shares[k] = PROFILES[k].prior_share;
    }
    regress_positive(profiles, deviations, 10.0 * period, PRIOR_DEVIATION, shares);
    const double total = std::max((shares[0] + shares[1] + shares[2]) / LARGEST_SUM, 1.0);
    auto season = [&](Int at) {
        return (shares[0] * profiles(0, at) + shares[1] * profiles(1, at) + shares[2] * profiles(2, at)) / total;
    };
    for (Int at = 0; at < count; ++at) values[at] -= season(at);
    for (Int phase = 0; phase < period; ++phase) {
        ahead(0, phase) = season(count + phase);
        ahead(1, phase) = profiles(0, count + phase);
        ahead(2, phase) = profiles(1, count + phase);
    }
    return ahead;
}
