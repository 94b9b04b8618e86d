// A table whose frontier is walked, with the weighted optima found on it so far.
//
// The walk names the optima by number, so that it needs no object for each.
#pragma once

#include <deque>
#include <memory>
#include <mutex>
#include <utility>

#include "search/archive.h"

namespace dafast {

// A weighted optimum. Its table may be a narrowed copy of the part's.
struct Support {
  std::shared_ptr<const Table> table;
  Solution solution;
  bool is_vertex;  // an end of the hull, or below the edge that was probed
};

// Threads may add and read supports at the same time.
class Part {
 public:
  Part(std::shared_ptr<const Table> table, int detections)
      : table(std::move(table)), detections(detections) {}

  int add(Support support) {
    const std::lock_guard lock(mutex_);
    supports_.push_back(std::move(support));
    return static_cast<int>(supports_.size()) - 1;
  }

  const Support& operator[](int number) const {
    const std::lock_guard lock(mutex_);
    return supports_[number];
  }

  void offer_vertices(Archive& archive) const {
    const std::lock_guard lock(mutex_);
    for (const Support& support : supports_) {
      if (support.is_vertex) archive.offer(*support.table, support.solution);
    }
  }

  const std::shared_ptr<const Table> table;  // null for the problem's own
  const int detections;                      // that one of its associations covers in the end

 private:
  mutable std::mutex mutex_;
  std::deque<Support> supports_;  // growing moves none of them
};

}  // namespace dafast
