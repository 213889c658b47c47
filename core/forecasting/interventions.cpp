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
