#include "forecasting/completions.hpp"

#include "model/imputation.hpp"

namespace {

// A blank is filled from this share of its series' past, but from no fewer steps than this.
constexpr double ANALOGUE_SHARE = 1.0 / 12, FEWEST_ANALOGUES = 6;
// A number changes slowly if its changes vary less than this share of what its values do.
constexpr double SLOW_SHARE = 0.7;

double deviation_of(Floats values) {
    double mean = 0, squares = 0;
    for (double value : values) mean += value / values.size;
    for (double value : values) squares += square(value - mean);
    return std::sqrt(squares / values.size);
}

// By the time of year, or else the latest. Those at another phase of a shorter season come last.
std::vector<Int> most_alike(Ints cells, Int wanted, Int length, Int period, double year) {
    const bool is_yearly = length > 0.9 * year && 0.9 * year > 1, has_phases = period < year;
    std::vector<std::pair<double, Int>> ranked;
    ranked.reserve(cells.size);
    for (Int at = cells.size - 1; at >= 0; --at) {
        const Int ago = wanted - cells[at];
        const double distance = std::abs(is_yearly ? ago - std::floor(ago / year + 0.5) * year : ago);
        ranked.emplace_back(distance + (has_phases && ago % period ? length : 0), cells[at]);
    }
    const double share = cells.size * ANALOGUE_SHARE / std::sqrt(has_phases ? period : 1);
    std::vector<Int> chosen(std::min(Int(held(share, FEWEST_ANALOGUES, DRAWS)), cells.size));
    std::partial_sort(ranked.begin(), ranked.begin() + chosen.size(), ranked.end());
    for (std::size_t at = 0; at < chosen.size(); ++at) chosen[at] = ranked[at].second;
    return chosen;
}

} // namespace

// A number that changes slowly is its last value, plus its changes over as many steps before the analogues.
void Analogues::fill(const Panel &panel, Int series, Int step, Flags missing, Matrix<double> copies) const {
    std::vector<Int> columns, cells;
    for (Int column = 0; column < known.size; ++column) {
        if (missing[known[column]]) columns.push_back(column);
    }
    const Int first = panel.history.offsets[series], wanted = step - panel.history.firsts[series];
    const Matrix<const float> past = panel.history.features.part(first, panel.history.offsets[series + 1] - first);
    for (Int cell = 0; !columns.empty() && cell < past.rows; ++cell) {
        auto is_gap = [&](Int column) { return std::isnan(past(cell, column)); };
        if (std::none_of(columns.begin(), columns.end(), is_gap)) cells.push_back(cell);
    }
    if (cells.empty()) return;
    const std::vector<Int> chosen = most_alike(cells, wanted, past.rows, panel.calendar.seasons[0], year);
    const Int lead = std::max<Int>(wanted - cells.back(), 1);
    for (Int column : columns) {
        double drawn[DRAWS], moved[DRAWS];
        Int count = 0;
        for (Int draw = 0; draw < DRAWS; ++draw) {
            const Int cell = chosen[draw % chosen.size()];
            drawn[draw] = past(cell, column);
            if (cell < lead || std::isnan(past(cell - lead, column))) continue;
            moved[count++] = drawn[draw] - past(cell - lead, column) + past(cells.back(), column);
        }
        const bool is_slow = count > DRAWS / 2 && !std::count(labelled.begin(), labelled.end(), known[column]) &&
                             deviation_of({moved, count}) < SLOW_SHARE * deviation_of({drawn, DRAWS});
        for (Int draw = 0; draw < DRAWS; ++draw)
            copies(draw, known[column]) = is_slow ? moved[draw % count] : drawn[draw];
    }
}
