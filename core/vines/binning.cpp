#include "vines/binning.hpp"

#include "numerics/elementary.hpp"

namespace {

// Beyond this the finest grid can't follow the density.
constexpr double MAX_CORRELATION = 0.9985;
// Normal scores come from a table indexed by the leading bits of min(u, 1 - u), which spaces its entries evenly in the
// logarithm. It runs from 2^-14 to just past 1/2.
constexpr int DROPPED_BITS = 18;
constexpr float LEAST_TAIL = 0x1p-14f;
constexpr std::uint32_t FIRST_KEY = (127 - 14) << (23 - DROPPED_BITS), LAST_KEY = (127 - 1) << (23 - DROPPED_BITS);
// Rows at a time, whose bins are worked out together before they are counted.
constexpr Int BLOCK = 256;

// By Newton's method, from each score to the next.
std::vector<float> tail_scores() {
    std::vector<float> scores;
    double score = 3.8;
    for (std::uint32_t key = FIRST_KEY; key <= LAST_KEY + 1; ++key) {
        for (int step = 0; step < 6; ++step) {
            double density = std::exp(-score * score / 2) / std::sqrt(2 * PI);
            score += (normal_cdf(-score) - bits_as<float>(key << DROPPED_BITS)) / density;
        }
        scores.push_back(float(score));
    }
    return scores;
}

} // namespace

std::vector<float> normal_scores(Floats u) {
    static const std::vector<float> table = tail_scores();
    std::vector<float> scores(u.size);
    for (Int row = 0; row < u.size; ++row) {
        float tail = float(std::min(u[row], 1 - u[row]));
        std::uint32_t bits = bits_as<std::uint32_t>(tail > LEAST_TAIL ? tail : LEAST_TAIL);
        const float *entry = &table[(bits >> DROPPED_BITS) - FIRST_KEY];
        float share = float(int(bits & ((1 << DROPPED_BITS) - 1))) * (1.0f / (1 << DROPPED_BITS));
        scores[row] = std::copysign(entry[0] + share * (entry[1] - entry[0]), float(u[row] - 0.5));
    }
    return scores;
}

double correlation_of(Singles first, Singles second, Floats weights) {
    DoubleLanes cross = {}, first_squares = {}, second_squares = {};
    auto add = [&](DoubleLanes one, DoubleLanes other, DoubleLanes weight) {
        cross += weight * one * other;
        first_squares += weight * one * one;
        second_squares += weight * other * other;
    };
    auto widened = [](const float *at) { return DoubleLanes{at[0], at[1], at[2], at[3]}; };
    Int row = 0;
    for (; row + DOUBLE_LANES <= weights.size; row += DOUBLE_LANES) {
        add(widened(&first[row]), widened(&second[row]), load<DoubleLanes>(&weights[row]));
    }
    for (; row < weights.size; ++row) add(DoubleLanes{first[row]}, DoubleLanes{second[row]}, DoubleLanes{weights[row]});
    double correlation = total_of(cross) / std::sqrt(total_of(first_squares) * total_of(second_squares) + 1e-300);
    return held(correlation, -MAX_CORRELATION, MAX_CORRELATION);
}

Binned bin_pair(Singles first, Singles second, Floats weights) {
    const double correlation = correlation_of(first, second, weights), stretch = 1 / std::sqrt(1 - square(correlation));
    double counts[AREA] = {}, second_counts[BINS] = {}, total = 0, squares = 0;
    for (Int start = 0; start < weights.size; start += BLOCK) {
        const Int count = std::min(BLOCK, weights.size - start);
        int cells[BLOCK], seconds[BLOCK];
        double ups[BLOCK], rights[BLOCK], beyonds[BLOCK], excess[BLOCK];
        for (Int row = 0; row < count; ++row) {
            double z1 = first[start + row], z2 = second[start + row],
                   e = within_reach((z2 - correlation * z1) * stretch);
            Place i = bin_of(z1), j = bin_of(e), k = bin_of(z2);
            cells[row] = int(i.cell) * int(BINS) + int(j.cell);
            seconds[row] = int(k.cell);
            ups[row] = i.share, rights[row] = j.share, beyonds[row] = k.share;
            excess[row] = z2 * z2 - e * e;
        }
        for (Int row = 0; row < count; ++row) {
            const double weight = weights[start + row], upper = weight * ups[row], right = rights[row];
            double *cell = counts + cells[row], *bin = second_counts + seconds[row];
            total += weight;
            squares += weight * excess[row];
            cell[0] += (weight - upper) * (1 - right);
            cell[1] += (weight - upper) * right;
            cell[BINS] += upper * (1 - right);
            cell[BINS + 1] += upper * right;
            bin[0] += weight * (1 - beyonds[row]);
            bin[1] += weight * beyonds[row];
        }
    }
    Binned binned{{}, {}, {}, total, correlation, total * std::log(stretch) + 0.5 * squares};
    std::copy_n(counts, AREA, binned.counts.begin());
    std::copy_n(second_counts, BINS, binned.second_counts.begin());
    for (Int j = 0; j < BINS; ++j) {
        for (Int i = 0; i < BINS; ++i) binned.first_counts[i] += binned.counts[i * BINS + j];
    }
    return binned;
}
