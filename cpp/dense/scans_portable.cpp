#include <algorithm>
#include <limits>

#include "dense/matrix.h"
#include "dense/scans.h"

namespace dafast::dense {
namespace {

// The least of `value(j)`. Several running minima let the comparisons overlap.
template <class Value>
double least_of(int n, Value value) {
  double a = kInfinity, b = kInfinity, c = kInfinity, d = kInfinity;
  int j = 0;
  for (; j + 4 <= n; j += 4) {
    a = std::min(a, value(j));
    b = std::min(b, value(j + 1));
    c = std::min(c, value(j + 2));
    d = std::min(d, value(j + 3));
  }
  for (; j < n; ++j) a = std::min(a, value(j));
  return std::min(std::min(a, b), std::min(c, d));
}

template <class Cost>
void lower(const Cost* row, double* minima, int n) {
  for (int j = 0; j < n; ++j) minima[j] = std::min<double>(minima[j], row[j]);
}

template <class Cost>
int select(const Cost* row, const double* price, double cutoff, int* columns, int n) {
  int count = 0;
  for (int j = 0; j < n; ++j) {
    if (!((price ? row[j] - price[j] : row[j]) > cutoff)) columns[count++] = j;
  }
  return count;
}

template <class Cost>
double start(const Cost* row, const double* price, double* distance, int n) {
  bool valid = true;
  const double least = least_of(n, [&](int j) {
    valid &= row[j] > -kInfinity;
    return distance[j] = row[j] - price[j];
  });
  return valid ? least : std::numeric_limits<double>::quiet_NaN();
}

template <class Cost>
double relax(const Cost* row, const double* price, double offset, double* distance, int n) {
  // Apart from the search for the least, compilers vectorise this loop on any processor.
  for (int j = 0; j < n; ++j) distance[j] = std::min(distance[j], (row[j] - price[j]) + offset);
  return least_of(n, [&](int j) { return distance[j]; });
}

int find(const double* distance, double value, int n) {
  const double* found = std::find(distance, distance + n, value);
  return found < distance + n ? static_cast<int>(found - distance) : kNone;
}

int find_free(const double* distance, const double* taken, double value, int n) {
  for (int j = 0; j < n; ++j) {
    if (distance[j] + taken[j] == value) return j;
  }
  return kNone;
}

}  // namespace

template <class Cost>
const Scans<Cost>& portable_scans() {
  static constexpr Scans<Cost> kScans{lower<Cost>, select<Cost>, start<Cost>,
                                      relax<Cost>, find,         find_free};
  return kScans;
}

template const Scans<float>& portable_scans();
template const Scans<double>& portable_scans();

}  // namespace dafast::dense
