#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <limits>

#include "dense/matrix.h"
#include "dense/scans.h"

#if defined(__x86_64__) && defined(__GNUC__) && !defined(_WIN32)
#define DAFAST_HAS_AVX
#include <immintrin.h>
// Only the functions so marked hold AVX instructions: the module still loads on any x86-64.
#define DAFAST_AVX __attribute__((target("avx")))
#endif

namespace dafast::dense {

#ifdef DAFAST_HAS_AVX
namespace {

constexpr int kBlock = 4 * kLanes;

DAFAST_AVX __m256d load(const double* values) { return _mm256_loadu_pd(values); }
DAFAST_AVX __m256d load(const float* values) { return _mm256_cvtps_pd(_mm_loadu_ps(values)); }

// The last `count` costs of a row, then zeros. The memory past the row is not touched.
DAFAST_AVX __m256d load_last(const double* values, int count) {
  static constexpr std::int64_t kMask[] = {-1, -1, -1, -1, 0, 0, 0, 0};
  const auto* mask = reinterpret_cast<const __m256i*>(kMask + kLanes - count);
  return _mm256_maskload_pd(values, _mm256_loadu_si256(mask));
}

DAFAST_AVX __m256d load_last(const float* values, int count) {
  static constexpr std::int32_t kMask[] = {-1, -1, -1, -1, 0, 0, 0, 0};
  const auto* mask = reinterpret_cast<const __m128i*>(kMask + kLanes - count);
  return _mm256_cvtps_pd(_mm_maskload_ps(values, _mm_loadu_si128(mask)));
}

// The least of `step(j, costs)` over the row. Each step takes the four columns from j on.
template <class Cost, class Step>
DAFAST_AVX inline double least_of(const Cost* row, int n, Step step) {
  __m256d least = _mm256_set1_pd(kInfinity);
  std::ptrdiff_t j = 0;
  for (; j + kBlock <= n; j += kBlock) {
    const __m256d a = step(j, load(row + j)), b = step(j + 4, load(row + j + 4));
    const __m256d c = step(j + 8, load(row + j + 8)), d = step(j + 12, load(row + j + 12));
    least = _mm256_min_pd(least, _mm256_min_pd(_mm256_min_pd(a, b), _mm256_min_pd(c, d)));
  }
  for (; j + kLanes <= n; j += kLanes) least = _mm256_min_pd(least, step(j, load(row + j)));
  if (j < n) least = _mm256_min_pd(least, step(j, load_last(row + j, n % kLanes)));
  const __m128d two = _mm_min_pd(_mm256_castpd256_pd128(least), _mm256_extractf128_pd(least, 1));
  return _mm_cvtsd_f64(_mm_min_sd(two, _mm_unpackhi_pd(two, two)));
}

// The first column where `values(j)` equals `value`.
template <class Values>
DAFAST_AVX inline int first_equal(double value, int n, Values values) {
  const __m256d wanted = _mm256_set1_pd(value);
  const auto hits = [&](int j) DAFAST_AVX {
    return _mm256_movemask_pd(_mm256_cmp_pd(values(j), wanted, _CMP_EQ_OQ));
  };
  int j = 0;
  for (; j + kBlock <= n; j += kBlock) {
    const int found = hits(j) | hits(j + 4) << 4 | hits(j + 8) << 8 | hits(j + 12) << 12;
    if (found) return j + __builtin_ctz(found);
  }
  for (; j < n; j += kLanes) {
    if (const int found = hits(j)) return j + __builtin_ctz(found);
  }
  return kNone;
}

template <class Cost>
DAFAST_AVX void lower(const Cost* row, double* minima, int n) {
  int j = 0;
  for (; j + kLanes <= n; j += kLanes) {
    _mm256_storeu_pd(minima + j, _mm256_min_pd(load(row + j), load(minima + j)));
  }
  for (; j < n; ++j) minima[j] = row[j] < minima[j] ? row[j] : minima[j];
}

template <class Cost>
DAFAST_AVX int select(const Cost* row, const double* price, double cutoff, int* columns, int n) {
  const __m256d cutoffs = _mm256_set1_pd(cutoff);
  const auto hits = [&](std::ptrdiff_t j) DAFAST_AVX -> std::uint64_t {
    const __m256d reduced = price ? _mm256_sub_pd(load(row + j), load(price + j)) : load(row + j);
    return _mm256_movemask_pd(_mm256_cmp_pd(reduced, cutoffs, _CMP_NGT_UQ));
  };
  int count = 0, j = 0;
  // 64 columns at a time: hits fall at random, so each branch on them is likely mispredicted.
  while (j + kLanes <= n) {
    const int first = j, end = std::min(first + 64, n);
    std::uint64_t found = 0;
    for (; j + kBlock <= end; j += kBlock) {
      found |= (hits(j) | hits(j + 4) << 4 | hits(j + 8) << 8 | hits(j + 12) << 12) << (j - first);
    }
    for (; j + kLanes <= end; j += kLanes) found |= hits(j) << (j - first);
    for (; found; found &= found - 1) columns[count++] = first + __builtin_ctzll(found);
  }
  for (; j < n; ++j) {
    if (!((price ? row[j] - price[j] : row[j]) > cutoff)) columns[count++] = j;
  }
  return count;
}

template <class Cost>
DAFAST_AVX double start(const Cost* row, const double* price, double* distance, int n) {
  const __m256d floor = _mm256_set1_pd(-kInfinity);
  __m256d invalid = _mm256_setzero_pd();
  const double least = least_of(row, n, [&](std::ptrdiff_t j, __m256d costs) DAFAST_AVX {
    invalid = _mm256_or_pd(invalid, _mm256_cmp_pd(costs, floor, _CMP_NGT_UQ));
    const __m256d reduced = _mm256_sub_pd(costs, load(price + j));
    _mm256_storeu_pd(distance + j, reduced);
    return reduced;
  });
  return _mm256_movemask_pd(invalid) ? std::numeric_limits<double>::quiet_NaN() : least;
}

template <class Cost>
DAFAST_AVX double relax(const Cost* row, const double* price, double offset, double* distance,
                        int n) {
  const __m256d offsets = _mm256_set1_pd(offset);
  return least_of(row, n, [=](std::ptrdiff_t j, __m256d costs) DAFAST_AVX {
    const __m256d through_row = _mm256_add_pd(_mm256_sub_pd(costs, load(price + j)), offsets);
    const __m256d shorter = _mm256_min_pd(through_row, load(distance + j));
    _mm256_storeu_pd(distance + j, shorter);
    return shorter;
  });
}

DAFAST_AVX int find(const double* distance, double value, int n) {
  return first_equal(value, n, [=](int j) DAFAST_AVX { return load(distance + j); });
}

DAFAST_AVX int find_free(const double* distance, const double* taken, double value, int n) {
  return first_equal(value, n, [=](int j) DAFAST_AVX {
    return _mm256_add_pd(load(distance + j), load(taken + j));
  });
}

}  // namespace
#endif

template <class Cost>
const Scans<Cost>* avx_scans() {
#ifdef DAFAST_HAS_AVX
  static constexpr Scans<Cost> kScans{lower<Cost>, select<Cost>, start<Cost>,
                                      relax<Cost>, find,         find_free};
  if (__builtin_cpu_supports("avx")) return &kScans;
#endif
  return nullptr;
}

template const Scans<float>* avx_scans();
template const Scans<double>* avx_scans();

}  // namespace dafast::dense
