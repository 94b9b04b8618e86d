// Small tools for grouping: lists by key in one array, marked indices, ranks, and disjoint sets.
#pragma once

#include <algorithm>
#include <numeric>
#include <vector>

namespace dafast {

template <class T>
struct Span {
  const T* first;
  const T* last;

  const T* begin() const { return first; }
  const T* end() const { return last; }
  int size() const { return static_cast<int>(last - first); }
  const T& operator[](int index) const { return first[index]; }
};

// A stable counting sort that keeps its storage between uses.
template <class T>
class Buckets {
 public:
  // `each(put)` calls put(key, item) for every item. It is run twice.
  template <class Each>
  void fill(int keys, Each each) {
    start_.assign(keys + 2, 0);
    each([&](int key, const T&) { ++start_[key + 2]; });
    std::partial_sum(start_.begin(), start_.end(), start_.begin());
    items_.resize(start_.back());
    each([&](int key, const T& item) { items_[start_[key + 1]++] = item; });
  }

  Span<T> operator[](int key) const {
    return {items_.data() + start_[key], items_.data() + start_[key + 1]};
  }

 private:
  std::vector<int> start_;
  std::vector<T> items_;
};

inline std::vector<int> indices_where(const std::vector<char>& marked) {
  std::vector<int> indices(marked.size());
  std::size_t count = 0;
  for (std::size_t at = 0; at < marked.size(); ++at) {
    indices[count] = static_cast<int>(at);
    count += marked[at];
  }
  indices.resize(count);
  return indices;
}

// Counted from 0; the largest, if there are no more than n.
inline double nth_least(std::vector<double> values, std::size_t n) {
  const auto at = values.begin() + std::min(n, values.size() - 1);
  std::nth_element(values.begin(), at, values.end());
  return *at;
}

class DisjointSets {
 public:
  void reset(int size) {
    parent_.resize(size);
    std::iota(parent_.begin(), parent_.end(), 0);
  }

  // A set is named by its least member.
  int find(int item) {
    while (parent_[item] != item) item = parent_[item] = parent_[parent_[item]];
    return item;
  }

  void join(int a, int b) {
    a = find(a);
    b = find(b);
    parent_[a < b ? b : a] = a < b ? a : b;
  }

 private:
  std::vector<int> parent_;
};

}  // namespace dafast
