#include "model/encoding.hpp"

namespace {

double days_left_in_month(double day) {
    double in_next_month = day - days_into_month(day) + 31;
    return in_next_month - days_into_month(in_next_month) - 1 - day;
}

// The part of a time that an input of the calendar holds.
double calendar_input(Int kind, Floats table, double time) {
    if (kind == Encoding::MONTH_DAY) {
        double day = std::floor(time / DAY);
        return std::min(table[0] < 0 ? days_left_in_month(day) : days_into_month(day), table[1]);
    }
    double phase = modulo(time, table[0]) / table[0];
    return kind == Encoding::PHASE ? phase : std::cos(2 * PI * (phase - table[1]));
}

} // namespace

// Years are taken to begin in March, so that a leap day is a year's last.
double days_into_month(double day) {
    using std::floor;
    double of_cycle = modulo(day + 719468, 146097.0);
    double year = floor((of_cycle - floor(of_cycle / 1460) + floor(of_cycle / 36524) - floor(of_cycle / 146096)) / 365);
    double of_year = of_cycle - (365 * year + floor(year / 4) - floor(year / 100));
    // From March on, every five months have 153 days.
    return of_year - floor((153 * floor((5 * of_year + 2) / 153) + 2) / 5);
}

Encoding::Encoding(Ints sources, Ints kinds, Floats fills, Ints offsets, Floats tables, Int features)
    : sources(sources), kinds(kinds), fills(fills), offsets(offsets), tables(tables) {
    require(kinds.size == inputs() && fills.size == inputs() && are_offsets(offsets, inputs(), tables.size, 0),
            "encoding");
    require(are_below(sources, features) && are_below(kinds, RAMP + 1), "encoding");
    for (Int at = 0; at < inputs(); ++at) {
        const Int kind = kinds[at], entries = offsets[at + 1] - offsets[at];
        require(entries >= (kind == PHASE ? 1 : kind == WAVE || kind == MONTH_DAY || kind == RAMP ? 2 : 0), "encoding");
        require((kind != PHASE && kind != WAVE) || tables[offsets[at]] >= 0x1p-40, "encoding");
    }
}

Int Encoding::encode(Rows x, Rows given, Matrix<double> out) const {
    Int unknown = 0;
    for (Int at = 0; at < inputs(); ++at) {
        const Int source = sources[at], kind = kinds[at];
        const Floats table = tables.between(offsets[at], offsets[at + 1]);
        const Span<double> line = out[at];
        const double fill = fills[at];
        if (kind == LOOKUP || kind == OPEN_LOOKUP) {
            for (Int row = 0; row < x.rows; ++row) {
                double label = x(row, source), if_new = kind == LOOKUP ? NOT_A_NUMBER : 0;
                line[row] = 0 <= label && label < table.size ? table[Int(label)] : label == NEW_LABEL ? if_new : fill;
            }
        } else if (kind == VALUE) {
            for (Int row = 0; row < x.rows; ++row) line[row] = std::isnan(x(row, source)) ? fill : x(row, source);
        } else if (kind == RAMP) {
            for (Int row = 0; row < x.rows; ++row)
                line[row] = std::isnan(x(row, source)) ? fill : within(x(row, source), table[0], table[1]);
        } else if (kind == MISSING) {
            for (Int row = 0; row < x.rows; ++row) line[row] = std::isnan(given(row, source)) ? fill : 0;
        } else {
            for (Int row = 0; row < x.rows; ++row) {
                double time = x(row, source);
                // Neighbours often share a time, and a mixture's completions always do.
                bool is_same = row && time == x(row - 1, source);
                line[row] = is_same ? line[row - 1] : std::isnan(time) ? fill : calendar_input(kind, table, time);
            }
        }
        for (double value : line) unknown += std::isnan(value);
    }
    return unknown;
}
