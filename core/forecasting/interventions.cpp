#include "forecasting/interventions.hpp"

namespace {

bool has_large_step(Floats values, Int lag, Int width, double factor) {
    const Int reach = ceil_divide(width, lag) * lag;
    auto change = [&](Int at) {
        const double difference = at >= reach ? values[at] - values[at - reach] : 0;
        return std::isnan(difference) ? 0 : difference;
    };
    double largest = 0, total = 0, count = 0, running = 0;
    for (Int at = reach; at < values.size; ++at, ++count) {
        running = running + change(at) - change(at - width);
        largest = std::max(largest, std::abs(running)), total += std::abs(running);
    }
    return largest * count > factor * total * (width == 1 ? 1.3 : 1) * std::sqrt(std::min(count / (12 * reach), 1.0));
}

} // namespace

std::vector<Int> suspects(Ints offsets, Floats values, Int period, double factor) {
    require(offsets.size && are_offsets(offsets, offsets.size - 1, values.size, 0) && period > 0, "history");
    std::vector<Int> found;
    for (Int series = 0; series + 1 < offsets.size; ++series) {
        const Floats own = values.between(offsets[series], offsets[series + 1]);
        bool is_suspect = false;
        for (Int lag : {Int(1), period}) {
            for (Int width : {1, 3, 8}) is_suspect = is_suspect || has_large_step(own, lag, width, factor);
        }
        if (is_suspect) found.push_back(series);
    }
    return found;
}

std::vector<double> running_median(Floats values, Int width, bool is_reflected) {
    require(width > 0 && width % 2 && values.size > 0, "width");
    const Int half = width / 2, cycle = std::max<Int>(2 * (values.size - 1), 1);
    auto value_at = [&](Int at) {
        if (at >= 0 && at < values.size) return values[at];
        const Int folded = std::abs(at) % cycle;
        return values[is_reflected ? std::min(folded, cycle - folded) : within<Int>(at, 0, values.size - 1)];
    };
    // The window stays sorted: the value that enters takes the place of the one that leaves, and moves to its own.
    std::vector<double> ranked(width, value_at(-half - 1)), medians(values.size);
    for (Int centre = 1 - width; centre < values.size; ++centre) {
        const double entering = value_at(centre + half), leaving = value_at(std::max<Int>(centre, 0) - half - 1);
        Int place = std::find(ranked.begin(), ranked.end() - 1, leaving) - ranked.begin();
        for (; place > 0 && ranked[place - 1] > entering; --place) ranked[place] = ranked[place - 1];
        for (; place < width - 1 && ranked[place + 1] < entering; ++place) ranked[place] = ranked[place + 1];
        ranked[place] = entering;
        if (centre >= 0) medians[centre] = ranked[half];
    }
    return medians;
}

std::vector<double> median_steps(Floats values, Int width) {
    require(width > 0, "width");
    std::vector<double> medians(values.size + width, NOT_A_NUMBER), ranked(width), steps(values.size);
    for (Int end = 0; end < values.size + width; ++end) {
        Int count = 0;
        for (Int at = std::max<Int>(end - width, 0); at < std::min(end, values.size); ++at) {
            Int place = count++;
            for (; place && ranked[place - 1] > values[at]; --place) ranked[place] = ranked[place - 1];
            ranked[place] = values[at];
        }
        if (count >= std::min<Int>(width, 3)) medians[end] = (ranked[(count - 1) / 2] + ranked[count / 2]) / 2;
    }
    for (Int at = 0; at < values.size; ++at) steps[at] = medians[at + width] - medians[at];
    return steps;
}
