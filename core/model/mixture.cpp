#include "model/mixture.hpp"

#include "model/imputation.hpp"
#include "numerics/elementary.hpp"

namespace {

constexpr double SCORE_REACH = 5, SCORE_STEP = 2 * SCORE_REACH / (KNOTS - 3);
// A key's last bits hold its draw, and its place among so many: the power of two above KNOTS.
constexpr Int PLACES = 64, VALUES = DRAWS * KNOTS;

// A whole number in the same order as the value.
Int key_of(double value) {
    const Int bits = bits_as<Int>(value);
    return bits ^ (bits >> 63 & std::numeric_limits<Int>::max());
}

// Merges each two sorted runs from both ends to the middle: none is used up, and no end waits on the other.
void merge_runs(const Int *keys, Int *merged, Int run, Int count) {
    for (Int start = 0; start < count; start += 2 * run) {
        Int left = start, right = start + run, last_left = right - 1, last_right = right + run - 1;
        for (Int step = 0; step < run; ++step) {
            const Int a = keys[left], b = keys[right], c = keys[last_left], d = keys[last_right];
            merged[start + step] = std::min(a, b);
            merged[start + 2 * run - 1 - step] = std::max(c, d);
            left += a < b, right += a >= b;
            last_left -= c > d, last_right -= c <= d;
        }
    }
}

void pool(Rows quantiles, Ints columns, Span<double> knots) {
    Int first[VALUES], second[VALUES], *keys = first, *spare = second;
    for (Int draw = 0; draw < DRAWS; ++draw) {
        Int highest = std::numeric_limits<Int>::min();
        for (Int at = 0; at < KNOTS; ++at) {
            // Rounding may have left two quantiles out of order, which a merge from both ends would not survive.
            highest = std::max(highest, key_of(quantiles(at, columns[draw])));
            keys[draw * KNOTS + at] = (highest & -(DRAWS * PLACES)) | (draw * PLACES + at);
        }
    }
    for (Int run = KNOTS; run < VALUES; run *= 2) {
        merge_runs(keys, spare, run, VALUES);
        std::swap(keys, spare);
    }
    double values[VALUES], levels[VALUES], below = 0, highest = -INFINITE;
    for (Int place = 0; place < VALUES; ++place) {
        const Int at = keys[place] & (PLACES - 1), draw = (keys[place] & (DRAWS * PLACES - 1)) / PLACES;
        below += MIXTURE.masses[at];
        // Values that differ only in the bits that the keys gave up may be out of order.
        values[place] = highest = std::max(highest, quantiles(at, columns[draw]));
        levels[place] = below - MIXTURE.masses[at] / 2;
    }
    copy<double>({MIXTURE.levels, KNOTS}, knots);
    Curve({levels, VALUES}, {values, VALUES}).apply(knots);
}

// Of one row, whose components' quantiles are the columns of `quantiles` from the `first` on.
void pool(Rows quantiles, Int first, Floats weights, Rows masses, Span<double> knots) {
    const Int points = quantiles.rows, count = points * weights.size, places = PLACES * weights.size;
    std::vector<Int> keys(count), spare(count);
    for (Int draw = 0; draw < weights.size; ++draw) {
        Int highest = std::numeric_limits<Int>::min();
        for (Int at = 0; at < points; ++at) {
            highest = std::max(highest, key_of(quantiles(at, first + draw)));
            keys[draw * points + at] = (highest & -places) | (draw * PLACES + at);
        }
    }
    for (Int run = points; run < count; run *= 2) {
        merge_runs(keys.data(), spare.data(), run, count);
        std::swap(keys, spare);
    }
    // Each knot takes its mass from the sorted values in turn. Measured from the first of them, an atom stays exact.
    double value = -INFINITE, left = 0;
    for (Int knot = 1, place = 0; knot < KNOTS - 1; ++knot) {
        const double mass = MIXTURE.masses[knot] * DRAWS;
        double wanted = mass, start = value, sum = 0;
        while (wanted > 0 && (left > 0 || place < count)) {
            if (!(left > 0)) {
                const Int at = keys[place] & (PLACES - 1), draw = (keys[place] & (places - 1)) / PLACES;
                value = std::max(value, quantiles(at, first + draw));
                left = weights[draw] * masses(at, draw);
                if (place++ == 0) knots[0] = start = value;
            }
            const double taken = std::min(wanted, left);
            sum += taken * (value - start), wanted -= taken, left -= taken;
        }
        knots[knot] = std::min(start + (sum + wanted * (value - start)) / mass, value);
    }
    const Floats highest = quantiles[points - 1].part(first, weights.size);
    knots.back() = std::max(value, *std::max_element(highest.begin(), highest.end()));
}

void stretch(Span<double> knots, double factor) {
    if (factor == 1) return;
    const double median = knots[KNOTS / 2];
    for (double &knot : knots) knot = median + factor * (knot - median);
}

} // namespace

MixtureLevels::MixtureLevels() : masses{} {
    // No clipped probability lies beyond this logit.
    logits[KNOTS - 1] = std::log(1 / TRIM) + 0.1;
    logits[0] = -logits[KNOTS - 1];
    double below = 0;
    for (Int at = 1; at < KNOTS - 1; ++at) {
        const double score = (at - 1) * SCORE_STEP - SCORE_REACH, level = normal_cdf(score);
        const double above = at < KNOTS - 2 ? normal_cdf(score + SCORE_STEP / 2) : 1;
        logits[at] = std::log(level / (1 - level));
        masses[at] = (above - below) / DRAWS;
        below = above;
    }
    for (Int at = 0; at < KNOTS; ++at) levels[at] = 1 / (1 + std::exp(-logits[at]));
}

const MixtureLevels MIXTURE;

Completions::Completions(Rows copies, Rows x)
    : distinct(copies.rows, copies.columns), given(copies.rows, copies.columns), places(copies.rows) {
    auto are_same = [](double one, double other) { return bits_as<Int>(one) == bits_as<Int>(other); };
    Int count = 0;
    for (Int at = 0, first = 0; at < copies.rows; ++at) {
        if (at % DRAWS == 0) first = count;
        Int place = first;
        while (place < count && !std::equal(copies[at].begin(), copies[at].end(), distinct[place].begin(), are_same))
            ++place;
        if (place == count) {
            copy(copies[at], distinct[count]);
            copy(x[at / DRAWS], given[count++]);
        }
        places[at] = place;
    }
    distinct.rows = given.rows = count;
}

Table<double> pooled(Rows quantiles, Ints columns, Floats stretches) {
    require(quantiles.rows == KNOTS && columns.size == stretches.size * DRAWS, "completions");
    require(are_below(columns, quantiles.columns), "completions");
    Table<double> knots(stretches.size, KNOTS);
    for (Int row = 0; row < knots.rows; ++row) {
        pool(quantiles, columns.part(row * DRAWS, DRAWS), knots[row]);
        stretch(knots[row], stretches[row]);
    }
    return knots;
}

Table<double> weighted_pool(Rows quantiles, Rows weights, Rows masses, Floats stretches) {
    const Int draws = weights.columns;
    require(draws > 0 && (draws & (draws - 1)) == 0 && 0 < masses.rows && masses.rows <= PLACES, "components");
    require(masses.columns == draws && quantiles.rows == masses.rows, "components");
    require(quantiles.columns == weights.rows * draws && stretches.size == weights.rows, "components");
    Table<double> knots(weights.rows, KNOTS);
    for (Int row = 0; row < knots.rows; ++row) {
        pool(quantiles, row * draws, weights[row], masses, knots[row]);
        stretch(knots[row], stretches[row]);
    }
    return knots;
}

void read_off(Floats knots, Span<double> logits) { Curve({MIXTURE.logits, KNOTS}, knots).apply(logits); }

void levels_at(Floats knots, Span<double> points, Span<double> slopes) {
    for (Int at = 0; at < points.size; ++at) {
        const Int next = std::upper_bound(knots.begin(), knots.end(), points[at]) - knots.begin();
        const Int cell = std::max<Int>(next - 1, 0);
        const bool is_inside = 0 < next && next < KNOTS;
        slopes[at] = is_inside ? (MIXTURE.logits[next] - MIXTURE.logits[cell]) / (knots[next] - knots[cell]) : 0;
        points[at] = MIXTURE.logits[cell] + (is_inside ? slopes[at] * (points[at] - knots[cell]) : 0);
    }
}
