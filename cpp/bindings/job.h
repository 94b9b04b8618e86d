// What the bound searches share: a problem as a table, with its clock running.
#pragma once

#include <optional>
#include <vector>

#include "bindings/arrays.h"
#include "bindings/interrupts.h"
#include "common/resolution.h"
#include "search/infeasible.h"

namespace dafast {

// The table is built on first use, which lets that share a call's one release of the GIL. Taking
// the GIL back can cost more than a small table does. The first call must end before others start.
class Job {
 public:
  Job(py::handle problem, Weight first, Weight second, double seconds)
      : problem_(problem),
        deadline_(seconds),
        timed_(seconds < kInfinity),
        first_(first),
        second_(second) {}

  // Runs work(watch) without the GIL.
  template <class Work>
  auto run(Work work) const {
    py::gil_scoped_release release;
    Watch watch(deadline_, raise_on_interrupt);
    return work(watch);
  }

  std::vector<int> uncoverable() const {
    return run([&](Watch& watch) { return uncoverable_detections(table(), watch); });
  }

 protected:
  double scale() const { return scale_ ? *scale_ : scale_.emplace(problem_.view().safe_scale()); }

  const Table& table() const {
    if (table_) return *table_;
    const auto scaled = [&](Weight w) { return Weight{w.state * scale(), w.id * scale()}; };
    return table_.emplace(make_table(problem_.view(), scaled(first_), scaled(second_)));
  }

  const Resolutions& resolutions() const {
    return resolutions_ ? *resolutions_ : resolutions_.emplace(table());
  }

  HeldProblem problem_;
  mutable Deadline deadline_;  // atomic
  bool timed_;

 private:
  Weight first_, second_;
  mutable std::optional<double> scale_;
  mutable std::optional<Table> table_;
  mutable std::optional<Resolutions> resolutions_;
};

}  // namespace dafast
