#include "forecasting/panel.hpp"

void History::check() const {
    const Int cells = values.size;
    require(are_offsets(offsets, series(), cells, 0) && features.rows == cells, "history");
    require(weights.size == cells && scatter.size == cells && effects.size == cells, "history");
}

void Panel::check() const {
    const Ints seasons = calendar.seasons;
    require(seasons.size == 2 && seasons[0] > 0 && seasons[1] > 0 && calendar.stride > 0, "calendar");
    require(calendar.profiles.columns - seasons[0] == seasons[1], "calendar");
    require(groups.size == history.series() && are_below(groups, calendar.profiles.rows), "groups");
    require(statics.rows == history.series() && horizon > 0 && window > 0, "panel");
}
