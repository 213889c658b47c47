// Values side by side in 32 bytes, as the compilers' portable vector types. A narrower processor takes them in parts.
//
// A loop that the compiler vectorises keeps its sums in memory, which is several times as slow as keeping them in
// these.
#pragma once

#include <cstdint>
#include <cstring>

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "Some loops take a word apart into its bytes or halves.");

using DoubleLanes = double __attribute__((vector_size(32)));
using SingleLanes = float __attribute__((vector_size(32)));
using IntLanes = std::int32_t __attribute__((vector_size(32)));
using ByteLanes = std::int8_t __attribute__((vector_size(32)));

constexpr int DOUBLE_LANES = 4, SINGLE_LANES = 8, BYTE_LANES = 32;

template <typename Lanes, typename T> Lanes load(const T *first) {
    Lanes lanes;
    std::memcpy(&lanes, first, sizeof lanes);
    return lanes;
}

template <typename Lanes, typename T> void store(T *first, Lanes lanes) { std::memcpy(first, &lanes, sizeof lanes); }

inline double total_of(DoubleLanes sums) { return (sums[0] + sums[2]) + (sums[1] + sums[3]); }
inline float total_of(SingleLanes sums) {
    return ((sums[0] + sums[4]) + (sums[2] + sums[6])) + ((sums[1] + sums[5]) + (sums[3] + sums[7]));
}

// The same bits as another type of the same size.
template <typename To, typename From> To bits_as(From value) {
    static_assert(sizeof(To) == sizeof(From));
    return load<To>(&value);
}
