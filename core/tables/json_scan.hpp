// Walks through JSON text, so that a large table never becomes a Python object for each cell.
#pragma once

#include <array>

#include "numerics/arrays.hpp"

// What a column holds, as bits. A null is neither.
constexpr Byte JSON_NUMBERS = 1, JSON_OTHERS = 2;

// The depth, a count of the values, and the start and end of the first list under a key "data" in the top two levels.
std::array<Int, 4> survey_json(Bytes text);

// Writes a list of like rows as CSV, and notes in `kinds` what each column holds.
//
// Rows are alike if they are lists of one length, or records with the same keys in the same order, and their values
// are plain. Gives the bytes written, the rows, the columns and where the first row ends, or else zeros.
std::array<Int, 4> json_rows_as_csv(Bytes text, Span<Byte> out, Span<Byte> kinds);
