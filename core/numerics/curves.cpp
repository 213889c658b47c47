#include "numerics/curves.hpp"

#include <optional>

#include "numerics/lanes.hpp"

namespace {

// So many bisections run side by side, so that none waits on a load.
constexpr int TOGETHER = 8;
// Points at a time, and the most buckets among which many points are first sorted.
constexpr int BLOCK = 256, BUCKETS = 1024;

// A point's segment lies among `span` of them, from the first of its bucket on. Buckets divide the inner knots' range
// evenly, since the two ends are often far out.
struct Buckets {
    int count, span = 1, firsts[BUCKETS + 1];
    double low, per_unit;

    Buckets(Floats x, int count) : count(count), low(x[1]), per_unit(count / (x[x.size - 2] - x[1])) {
        std::fill_n(firsts, count + 1, 0);
        for (double knot : x.between(1, x.size - 1)) span = std::max(span, ++firsts[of(knot) + 1] + 1);
        for (int at = 0, before = 0; at < count; ++at)
            firsts[at] = std::min(before += firsts[at], int(x.size) - 1 - span);
    }
    int of(double point) const {
        const double place = (point - low) * per_unit, above = place > 0 ? place : 0;
        return int(above < count - 1 ? above : count - 1);
    }
};

// Moves each place on to its point's segment, which is among the next `span`.
void bisect(Floats x, int span, const double *points, int *places) {
    const double *starts[TOGETHER];
    for (int k = 0; k < TOGETHER; ++k) starts[k] = &x[places[k]];
    for (; span > 1; span -= span / 2) {
        const Int half = span / 2;
#pragma GCC unroll 8
        for (int k = 0; k < TOGETHER; ++k) starts[k] += half & -Int(starts[k][half] < points[k]);
    }
    for (int k = 0; k < TOGETHER; ++k) places[k] = int(starts[k] - x.data);
}

void on_segments(const Curve &curve, const int *places, double *points) {
    auto at = [&](const double *knots) {
        return DoubleLanes{knots[places[0]], knots[places[1]], knots[places[2]], knots[places[3]]};
    };
    const DoubleLanes left = at(curve.x.data), right = at(curve.x.data + 1), point = load<DoubleLanes>(points);
    const DoubleLanes low = at(curve.y.data), high = at(curve.y.data + 1);
    const DoubleLanes inside = low + (high - low) * ((point - left) / (right - left));
    store(points, point <= left ? low : (point >= right) | (inside > high) ? high : inside);
}

// Their number must be a multiple of TOGETHER.
void interpolate(const Curve &curve, const Buckets *buckets, Span<double> points) {
    int places[BLOCK];
    std::fill_n(places, points.size, 0);
    if (buckets) {
        for (int at = 0; at < points.size; ++at) places[at] = buckets->of(points[at]);
        for (int at = 0; at < points.size; ++at) places[at] = buckets->firsts[places[at]];
    }
    const int span = buckets ? buckets->span : int(curve.x.size) - 1;
    for (int at = 0; at < points.size; at += TOGETHER) bisect(curve.x, span, &points[at], places + at);
    for (int at = 0; at < points.size; at += DOUBLE_LANES) on_segments(curve, places + at, &points[at]);
}

} // namespace

Curve::Curve(Floats x, Floats y) : x(x), y(y) {
    require(x.size >= 2 && x.size < Int(1) << 30 && y.size == x.size, "curve");
}

void Curve::apply(Span<double> points) const {
    std::optional<Buckets> buckets;
    if (x.size > 4 && points.size >= 4 * x.size) buckets.emplace(x, int(std::min<Int>(points.size / 4, BUCKETS)));
    const Int whole = points.size / TOGETHER * TOGETHER;
    for (Int at = 0; at < whole; at += BLOCK) {
        interpolate(*this, buckets ? &*buckets : nullptr, points.between(at, std::min(at + BLOCK, whole)));
    }
    if (whole == points.size) return;
    double rest[TOGETHER] = {};
    std::copy(points.begin() + whole, points.end(), rest);
    interpolate(*this, nullptr, {rest, TOGETHER});
    std::copy_n(rest, points.size - whole, points.begin() + whole);
}

Curves::Curves(Ints inputs, Ints offsets, Floats x, Floats y, Int width) : inputs(inputs) {
    require(are_below(inputs, width) && are_offsets(offsets, inputs.size, x.size, 2) && y.size == x.size, "curves");
    for (Int at = 0; at < inputs.size; ++at) {
        curves.emplace_back(x.between(offsets[at], offsets[at + 1]), y.between(offsets[at], offsets[at + 1]));
    }
}

Table<double> Curves::operator()(Rows values) const {
    Table<double> out(inputs.size, values.columns);
    for (Int at = 0; at < inputs.size; ++at) {
        copy(values[inputs[at]], out[at]);
        curves[at].apply(out[at]);
    }
    return out;
}
