// Invariant checks. They run only in builds with DAFAST_CHECKS, and always compile.
#pragma once

#include <stdexcept>

#ifdef DAFAST_CHECKS
inline constexpr bool kChecksOn = true;
#else
inline constexpr bool kChecksOn = false;
#endif

#define DAFAST_CHECK(condition)                                                             \
  do {                                                                                      \
    if (kChecksOn && !(condition)) throw std::logic_error("invariant broken: " #condition); \
  } while (false)
