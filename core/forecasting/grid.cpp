#include "forecasting/grid.hpp"

#include "model/encoding.hpp"

Int Grid::step_of(double time) const {
    using std::floor;
    double place = (time - start) / size + 1e-9;
    if (kind >= MONTHS) {
        const double day = floor(time / DAY), month = floor((day - days_into_month(day)) * DAY / (YEAR / 12) + 0.5);
        place = (month - start) / size;
        if (kind == THIRTEENTHS) {
            const double year = floor(month / 12), in_january = floor(year * YEAR / DAY) + 15;
            place = year * 13 + std::min(floor((day - in_january + days_into_month(in_january)) / 28), 12.0);
        }
    }
    const Int period = Int(floor(held(place, -FARTHEST_STEP, FARTHEST_STEP)));
    const Int passed = std::upper_bound(slots.begin(), slots.end(), modulo(period, cycle)) - slots.begin();
    return floor_divide(period, cycle) * slots.size + passed - 1;
}

std::vector<Int> Grid::steps_of(Floats times) const {
    std::vector<Int> steps(times.size);
    for (Int row = 0; row < times.size; ++row) {
        steps[row] = row && times[row] == times[row - 1] ? steps[row - 1] : step_of(times[row]);
    }
    return steps;
}
