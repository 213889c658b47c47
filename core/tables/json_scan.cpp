#include "tables/json_scan.hpp"

#include <string_view>

namespace {

constexpr Int EXACT_DIGITS = 15;

// Each `after_` takes where something begins, and gives where it ends. Past the end, every byte is 0.
struct Text {
    Bytes bytes;

    Byte operator[](Int at) const { return at < bytes.size ? bytes[at] : 0; }
    std::string_view between(Int start, Int end) const {
        start = std::min(start, bytes.size), end = std::min(end, bytes.size);
        return {reinterpret_cast<const char *>(bytes.data) + start, std::size_t(end - start)};
    }
    bool has(Int at, std::string_view word) const { return between(at, at + word.size()) == word; }
    Int after_space(Int at) const {
        while ((*this)[at] == ' ' || (*this)[at] == '\n' || (*this)[at] == '\r' || (*this)[at] == '\t') ++at;
        return at;
    }
    Int after_string(Int at) const {
        for (++at; at < bytes.size && bytes[at] != '"';) at += 1 + (bytes[at] == '\\');
        return at + 1;
    }
    Int after_digits(Int at) const {
        while ('0' <= (*this)[at] && (*this)[at] <= '9') ++at;
        return at;
    }
};

// `start` itself if no number begins there.
Int after_number(Text text, Int start) {
    Int first = start + (text[start] == '-'), at = text.after_digits(first);
    if (at > first && text[at] == '.') at = text.after_digits(first = at + 1);
    if (at > first && (text[at] == 'e' || text[at] == 'E')) {
        at = text.after_digits(first = at + 1 + (text[at + 1] == '-' || text[at + 1] == '+'));
    }
    return at > first ? at : start;
}

// Where a plain value ends, or `at` if it is none, and its kind.
std::pair<Int, Byte> after_value(Text text, Int at) {
    if (text[at] == '"') {
        Int end = at + 1;
        while (text[end] >= ' ' && text[end] != '"' && text[end] != '\\') ++end;
        return {text[end] == '"' ? end + 1 : at, JSON_OTHERS};
    }
    if (const Int end = after_number(text, at); end > at) {
        // A double would round a longer whole number, which may be a label.
        return {end, end - at > EXACT_DIGITS && text.after_digits(at + 1) == end ? JSON_OTHERS : JSON_NUMBERS};
    }
    if (text.has(at, "null")) return {at + 4, 0};
    return {at + 4 * text.has(at, "true") + 5 * text.has(at, "false"), JSON_OTHERS};
}

} // namespace

std::array<Int, 4> survey_json(Bytes bytes) {
    const Text text{bytes};
    Int depth = 0, deepest = 0, values = 0, start = 0, end = 0, data_depth = -1;
    for (Int at = 0; at < bytes.size;) {
        const Byte byte = bytes[at];
        if (byte == '"') {
            const bool is_data = !start && depth <= 2 && text.has(at, "\"data\"");
            at = text.after_string(at);
            if (is_data && text[text.after_space(at)] == ':') {
                at = text.after_space(text.after_space(at) + 1);
                if (text[at] == '[') start = at, data_depth = depth;
            }
            continue;
        }
        ++at;
        values += byte == ',';
        if (byte == '[' || byte == '{') {
            ++values;
            deepest = std::max(deepest, ++depth);
        } else if ((byte == ']' || byte == '}') && --depth == data_depth && !end) {
            end = at;
        }
    }
    return {deepest, values, start, end};
}

// A value and the byte after it take no more room than they had, since a byte came before it.
std::array<Int, 4> json_rows_as_csv(Bytes bytes, Span<Byte> out, Span<Byte> kinds) {
    require(out.size >= bytes.size && kinds.size, "room");
    const Text text{bytes};
    std::vector<std::string_view> keys(kinds.size);
    Int at = text.after_space(1), written = 0, rows = 0, width = 0, first_end = 0;
    const Byte opener = text[at], closer = opener == '[' ? ']' : '}';
    while (text[at] == opener && (opener == '[' || opener == '{')) {
        Int column = 0;
        for (; column < kinds.size && (!column || text[at] == ','); ++column) {
            at = text.after_space(at + 1);
            if (opener == '{') {
                if (!rows && text[at] == '"') keys[column] = text.between(at, text.after_string(at));
                const Int colon = text.after_space(at + keys[column].size());
                if (keys[column].empty() || !text.has(at, keys[column]) || text[colon] != ':') return {};
                at = text.after_space(colon + 1);
            }
            const auto [end, kind] = after_value(text, at);
            if (end == at) return {};
            kinds[column] |= kind;
            for (; kind && at < end; ++at) out[written++] = bytes[at];
            out[written++] = ',';
            at = text.after_space(end);
        }
        if (!rows) width = column, first_end = at + 1;
        if (column != width || text[at] != closer) return {};
        out[written - 1] = '\n';
        ++rows;
        at = text.after_space(at + 1);
        if (text[at] == ']' && at == bytes.size - 1) return {written, rows, width, first_end};
        if (text[at] != ',') return {};
        at = text.after_space(at + 1);
    }
    return {};
}
