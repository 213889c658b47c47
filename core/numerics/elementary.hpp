// exp and log written as plain arithmetic, so that a loop over them is vectorised. The C library's take one at a time.
#pragma once

#include "numerics/arrays.hpp"
#include "numerics/lanes.hpp"

constexpr double LOG_2 = 0.6931471805599453;
// Wide enough for any density, and narrow enough that no product with the result is subnormal, which is slow.
constexpr float EXP_REACH = 40;

// exp(x) = 2^k exp(rest), with the Taylor series for the rest. x is held within EXP_REACH of 0.
inline float quick_exp(float x) {
    x = x > -EXP_REACH ? std::min(x, EXP_REACH) : -EXP_REACH;
    float k = std::floor(x * float(1 / LOG_2) + 0.5f), rest = x - k * float(LOG_2);
    float series = 1.0f / 24 + rest * (1.0f / 120 + rest * (1.0f / 720));
    series = 1 + rest * (1 + rest * (0.5f + rest * (1.0f / 6 + rest * series)));
    return series * bits_as<float>((std::int32_t(k) + 127) << 23);
}

// log(x) = k log(2) + 2 artanh((m - 1) / (m + 1)) for x = 2^k m, with m between the roots of 1/2 and 2.
// x must be positive and not subnormal.
inline float quick_log(float x) {
    constexpr std::uint32_t ROOT_HALF = 0x3F3504F3;
    std::uint32_t bits = bits_as<std::uint32_t>(x);
    std::int32_t k = std::int32_t(bits - ROOT_HALF) >> 23;
    float m = bits_as<float>(bits - (std::uint32_t(k) << 23)), z = (m - 1) / (m + 1), s = z * z;
    return float(k) * float(LOG_2) + z * (2 + s * (2.0f / 3 + s * (2.0f / 5 + s * (2.0f / 7))));
}

// The same in double precision, right to the last bit or two.
inline double quick_log(double x) {
    constexpr std::uint64_t ROOT_HALF = 0x3FE6A09E667F3BCD, ONE = 0x3FF0000000000000, TWO_TO_52 = 0x4330000000000000;
    std::uint64_t bits = bits_as<std::uint64_t>(x), biased = (bits + (ONE - ROOT_HALF)) >> 52;
    // A small whole number becomes a double by way of the last bits of 2^52, since AVX2 has no such conversion.
    double k = bits_as<double>(TWO_TO_52 | biased) - (0x1p52 + 1023);
    double m = bits_as<double>(bits - (biased << 52) + ONE), z = (m - 1) / (m + 1), s = z * z;
    double series = 2.0 / 11 + s * (2.0 / 13 + s * (2.0 / 15 + s * (2.0 / 17 + s * (2.0 / 19))));
    series = 2 + s * (2.0 / 3 + s * (2.0 / 5 + s * (2.0 / 7 + s * (2.0 / 9 + s * series))));
    return k * LOG_2 + z * series;
}

inline double normal_cdf(double score) { return 0.5 * std::erfc(-score / std::sqrt(2.0)); }
