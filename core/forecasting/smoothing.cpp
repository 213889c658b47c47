#include "forecasting/smoothing.hpp"

namespace {

// Each of so many gains of the level comes with each trend.
constexpr int GAINS = 8, ALL = 3 * GAINS;
constexpr double LOCAL_GAIN = 0.2;
// With 1 the mean slope would weigh all steps alike. With this, a step counts by the square of its place.
constexpr double DRIFT_GAIN = 3;
constexpr std::pair<int, Trend> SINGLES[KEPT - 2] = {{1, NO_TREND}, {4, NO_TREND}, {7, NO_TREND},
                                                     {2, DRIFT},    {6, DRIFT},    {5, LOCAL_TREND}};
// The errors of the next step are discounted over these many steps: to judge the smoothers, and to show recent trouble.
constexpr double LONG_MEMORY = 50, SHORT_MEMORY = 8;
// A smoother's weight is (least error / own error) to this power at most.
constexpr double SHARPEST = 14;
// An error moves a smoother as if it were at most so many of its usual ones (Gelper, Fried and Croux 2010).
// The rest is withheld, and counts once the next value shows that the level has changed.
constexpr double HUBER_LIMIT = 3;
// A smoother with a trend has half of its prior weight after so many values.
constexpr double TREND_VALUES = 5;

// Each smoother's discounted sum of absolute errors, and the count that all share.
struct Sums {
    double discount, count = 0, sizes[ALL] = {};

    explicit Sums(double memory) : discount(1 - 1 / memory) {}
    // Beside the best smoother.
    double merit(int k, double power) const {
        return std::pow((*std::min_element(sizes, sizes + ALL) + 1e-300) / (sizes[k] + 1e-300), power);
    }
    MeanError under(const double (&shares)[ALL]) const {
        double total = 0;
        for (int k = 0; k < ALL; ++k) total += shares[k] * sizes[k];
        return {total / std::max(count, 1e-300), count};
    }
};

} // namespace

// Gains start at those of least squares, and fall to their own as the values add up.
SmoothingErrors smooth(Floats values, Singles weights, Int lead, Int period, double zeros, Matrix<double> kept) {
    double gains[ALL], dampings[ALL], floors[ALL], trends[ALL], leads[ALL];
    double levels[ALL], slopes[ALL] = {}, withheld[ALL] = {};
    for (int k = 0; k < ALL; ++k) {
        const int trend = k / GAINS;
        gains[k] = trend ? gains[k % GAINS] : std::pow(1 / std::max(4.0 * lead, 60.0), 1 - k / (GAINS - 1.0));
        dampings[k] = DAMPINGS[trend], levels[k] = values[0];
        floors[k] = LOCAL_GAIN * gains[k] * (trend == LOCAL_TREND), trends[k] = trend != NO_TREND;
        leads[k] = k % GAINS ? leads[k - 1] : damped_steps(dampings[k], lead);
    }
    Sums near(std::max(LONG_MEMORY, 3.0 * period)), far(std::max({LONG_MEMORY, 3.0 * period, 4.0 * lead}));
    Sums recent(within<double>(period, SHORT_MEMORY, 24));
    // Among gaps, the value `lead` steps on is that which so many steps usually bring.
    std::vector<double> known;
    std::copy_if(values.begin(), values.end(), std::back_inserter(known),
                 [](double value) { return !std::isnan(value); });
    const Int count = known.size(), skipped = std::max<Int>(std::llrint(double(lead * count) / values.size), 1);
    double seen = 1, total = weights[0];
    for (Int at = 1; at < values.size; ++at) {
        for (int k = 0; k < ALL; ++k) levels[k] += slopes[k] *= dampings[k];
        const double value = values[at];
        if (std::isnan(value)) continue;
        seen += 1, total += weights[at];
        const double weight = std::min(weights[at] * seen / total, 2.0), of_mean = 1 / seen;
        const double of_line = (4 * seen - 2) / (seen * (seen + 1)), of_slope = 6 / ((seen + 3) * (seen + 4));
        near.count = near.discount * near.count + weight, recent.count = recent.discount * recent.count + weight;
        const double of_limit = HUBER_LIMIT / near.count / (1 - zeros), of_drift = DRIFT_GAIN / (seen + DRIFT_GAIN);
        for (int k = 0; k < ALL; ++k) {
            const double gain = std::max(gains[k], of_mean + trends[k] * (of_line - of_mean));
            double error = value - levels[k];
            const double released = error * withheld[k] > withheld[k] * withheld[k] / 2 ? gain * withheld[k] : 0;
            levels[k] += released, error -= released;
            near.sizes[k] = near.discount * near.sizes[k] + weight * std::abs(error);
            recent.sizes[k] = recent.discount * recent.sizes[k] + weight * std::abs(error);
            const double limit = of_limit * near.sizes[k];
            withheld[k] = error - within(error, -limit, limit);
            error = (error - withheld[k]) * (weight / (gain * weight + 1 - gain));
            levels[k] += gain * error;
            slopes[k] += trends[k] * std::max(std::max(of_drift * gains[k], of_slope), +floors[k]) * error;
        }
        if (seen + skipped > count || seen <= 3) continue;
        const double later = known[Int(seen) - 1 + skipped];
        far.count = far.discount * far.count + 1;
        for (int k = 0; k < ALL; ++k) {
            far.sizes[k] = far.discount * far.sizes[k] + std::abs(later - levels[k] - leads[k] * slopes[k]);
        }
    }
    double shares[2][ALL];
    for (Int blend : {NEAR, FAR}) {
        // Errors over a long lead overlap, and so say less.
        const double of_near = std::min(near.count, SHARPEST),
                     of_far = std::min(far.count / std::sqrt(lead), SHARPEST / 2);
        double whole = 0;
        for (int k = 0; k < ALL; ++k) {
            const double prior = (1 - trends[k] / 2) * (1 - trends[k] / (1 + square(near.count / TREND_VALUES)));
            const double merit =
                blend == NEAR ? near.merit(k, of_near) : near.merit(k, of_near / 2) * far.merit(k, of_far);
            whole += shares[blend][k] = prior * merit;
        }
        for (int k = 0; k < ALL; ++k) {
            shares[blend][k] /= whole;
            kept(blend, 0) += shares[blend][k] * levels[k];
            kept(blend, k / GAINS) += shares[blend][k] * slopes[k];
        }
    }
    for (Int k = 2; k < KEPT; ++k) {
        const auto [gain, trend] = SINGLES[k - 2];
        kept(k, trend) = slopes[trend * GAINS + gain];
        kept(k, 0) = levels[trend * GAINS + gain];
    }
    return {near.under(shares[NEAR]), far.under(shares[FAR]), recent.under(shares[NEAR])};
}
