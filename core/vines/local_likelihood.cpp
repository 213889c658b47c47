#include "vines/local_likelihood.hpp"

#include "numerics/elementary.hpp"
#include "numerics/products.hpp"

namespace {

// Rows' worth of the normal density that steady m and S where data are thin, and that are mixed into the estimate.
constexpr float PRIOR_ROWS = 1.5f;
constexpr double MIXED_ROWS = 2;
// Linear binning widens a standard normal variable by this much. Comparing with as wide a normal undoes it.
constexpr double VARIANCE = 1 + SPACING * SPACING / 6;
constexpr float LEAST_VARIANCE = 1e-3f, LEAST_WEIGHT = 1e-12f;
// Fitted so that the log-likelihood less the degrees of freedom matches that of fresh rows, at 50 to 1,000 rows.
constexpr float OPTIMISM_CURVATURE = 0.6f;
// Weights beyond so many bandwidths are cut off, which keeps slow subnormal numbers out of the products.
constexpr double KERNEL_REACH = 7;

// The bins' centres and the normal's masses, along one axis and over the lattice.
struct Normal {
    std::array<double, BINS> masses;
    Lattice first_centres, second_centres, lattice_masses;

    Normal() {
        double total = 0;
        for (Int i = 0; i < BINS; ++i) total += masses[i] = std::exp(-square(centre_of(i)) / (2 * VARIANCE));
        for (double &mass : masses) mass /= total;
        for (Int at = 0; at < AREA; ++at) {
            first_centres[at] = float(centre_of(at / BINS));
            second_centres[at] = float(centre_of(at % BINS));
            lattice_masses[at] = float(masses[at / BINS] * masses[at % BINS]);
        }
    }
};
const Normal NORMAL;

// Along one axis: the local mean and variance, shrunk toward the normal's, and the normal's own local mean.
struct Moments {
    float mean, variance, prior_mean;
};

// What is the same at every bin, in single precision. One double would make a whole loop so, and halve its speed.
struct Prior {
    float variance, slope, own_share, normal_share;

    Prior(double bandwidth, double total)
        : variance(float(VARIANCE / (VARIANCE + square(bandwidth)))),
          slope(float(bandwidth / (VARIANCE + square(bandwidth)))), own_share(float(total / (total + MIXED_ROWS))),
          normal_share(float(MIXED_ROWS / (total + MIXED_ROWS))) {}

    Moments steadied(float first, float second, float scale, float centre) const {
        float prior_mean = -centre * slope, mean = (first + PRIOR_ROWS * prior_mean) * scale;
        float spread = (second + PRIOR_ROWS * (variance + prior_mean * prior_mean)) * scale - mean * mean;
        return {mean, std::max(spread, LEAST_VARIANCE), prior_mean};
    }
    float mixed(float ratio) const { return ratio * own_share + normal_share; }
};

// Leaving a row out lowers its log-density by about -log(1 - influence). This follows that, and stays finite.
float optimism(float influence) { return influence * (1 + OPTIMISM_CURVATURE * std::min(influence, 1.0f)); }

// Added up in double precision, for each column on its own, which keeps the loop vectorised.
double weighted_sum(const Lattice &weights, const Lattice &values) {
    double sums[BINS] = {}, total = 0;
    for (Int i = 0; i < BINS; ++i) {
        for (Int j = 0; j < BINS; ++j) sums[j] += weights[i * BINS + j] * values[i * BINS + j];
    }
    for (double sum : sums) total += sum;
    return total;
}

// The same estimator in one dimension.
Score margin_score(const std::array<float, BINS> &counts, const Smoother &smoother, double total) {
    float moments[3][BINS], ratios[BINS], logs[BINS], gains[BINS];
    for (int power = 0; power < 3; ++power) {
        multiply({counts.data(), 0, 1}, smoother.turned[power], {moments[power], 1, BINS});
    }
    const Prior prior(smoother.bandwidth, total);
    const float factor = float(std::sqrt(VARIANCE) / (total * smoother.bandwidth));
    for (Int i = 0; i < BINS; ++i) {
        float weight = moments[0][i] + LEAST_WEIGHT, z = NORMAL.second_centres[i], scale = 1 / (weight + PRIOR_ROWS);
        Moments local = prior.steadied(moments[1][i], moments[2][i], scale, z);
        float q = local.mean * local.mean / local.variance, exponent = 0.5f * (z * z * float(1 / VARIANCE) - q);
        ratios[i] = prior.mixed(weight * quick_exp(exponent) / std::sqrt(local.variance) * factor);
        logs[i] = quick_log(ratios[i]);
        gains[i] = optimism(1 / weight + 0.5f * (1 + q * q) * scale);
    }
    double loglik = 0, edf = 0, integral = 0;
    for (Int i = 0; i < BINS; ++i) {
        integral += ratios[i] * NORMAL.masses[i];
        loglik += counts[i] * logs[i];
        edf += counts[i] * gains[i];
    }
    return {loglik - total * std::log(integral), edf};
}

} // namespace

Smoother::Smoother(double bandwidth) : bandwidth(bandwidth), weights(3 * BINS, BINS) {
    for (int power = 0; power < 3; ++power) {
        for (Int at = 0; at < AREA; ++at) {
            double distance = (centre_of(at % BINS) - centre_of(at / BINS)) / bandwidth;
            double weight = std::abs(distance) < KERNEL_REACH ? std::exp(-0.5 * square(distance)) : 0;
            weights.values[power * AREA + at] = float(weight * std::pow(distance, power));
        }
        turned[power] = transposed<float>(weights.part(power * BINS, BINS));
    }
}

Estimate estimate(const Binned &binned, const Smoother &smoother) {
    // Block a of each of these holds the local sums of (distance in z1)^a, times the distance in e to the power 0,
    // 1, 2.
    alignas(CACHE_LINE) float smoothed[3 * AREA], plain[3 * AREA], linear[2 * AREA], squared[AREA];
    multiply(Factor::of(smoother.weights), {binned.counts.data(), BINS, BINS}, {smoothed, 3 * BINS, BINS});
    multiply({smoothed, BINS, 1}, smoother.turned[0], {plain, 3 * BINS, BINS});
    multiply({smoothed, BINS, 1}, smoother.turned[1], {linear, 2 * BINS, BINS});
    multiply({smoothed, BINS, 1}, smoother.turned[2], {squared, BINS, BINS});

    Estimate found;
    const Prior prior(smoother.bandwidth, binned.total);
    const float factor = float(VARIANCE / (binned.total * square(smoother.bandwidth)));
    for (Int at = 0; at < AREA; ++at) {
        float weight = plain[at] + LEAST_WEIGHT, scale = 1 / (weight + PRIOR_ROWS);
        float z1 = NORMAL.first_centres[at], e = NORMAL.second_centres[at];
        Moments one = prior.steadied(plain[AREA + at], plain[2 * AREA + at], scale, z1);
        Moments two = prior.steadied(linear[at], squared[at], scale, e);
        float cross = (linear[AREA + at] + PRIOR_ROWS * one.prior_mean * two.prior_mean) * scale - one.mean * two.mean;
        float inverse_det = 1 / std::max(one.variance * two.variance - cross * cross, LEAST_VARIANCE * LEAST_VARIANCE);
        float form =
            one.mean * one.mean * two.variance - 2 * one.mean * two.mean * cross + two.mean * two.mean * one.variance;
        float q = std::max(form * inverse_det, 0.0f), exponent = 0.5f * ((z1 * z1 + e * e) * float(1 / VARIANCE) - q);
        found.ratios[at] = prior.mixed(weight * quick_exp(exponent) * std::sqrt(inverse_det) * factor);
        found.optimism[at] = optimism(1 / weight + (1 + 0.5f * q * q) * scale);
    }
    for (Int at = 0; at < AREA; ++at) found.logs[at] = quick_log(found.ratios[at]);
    return found;
}

Score copula_score(const Binned &binned, const Smoother &smoother) {
    const Estimate found = estimate(binned, smoother);
    // A local fit need not integrate to 1, and a wide one overshoots.
    const double integral = weighted_sum(NORMAL.lattice_masses, found.ratios);
    const double loglik =
        binned.sheared_loglik + weighted_sum(binned.counts, found.logs) - binned.total * std::log(integral);
    const Score first = margin_score(binned.first_counts, smoother, binned.total);
    const Score second = margin_score(binned.second_counts, smoother, binned.total);
    const double edf = weighted_sum(binned.counts, found.optimism) - first.edf - second.edf;
    return {loglik - first.loglik - second.loglik, std::max(edf, 1.0)};
}
