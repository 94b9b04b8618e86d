// What the bound searches share: a problem as a table, with its clock running.
#pragma once

#include <optional>
#include <vector>

#include "bindings/arrays.h"
#include "bindings/interrupts.h"
#include "search/infeasible.h"

namespace dafast {

class Job {
 public:
  Job(py::handle problem, Weight first, Weight second, double seconds)
      : problem_(problem), deadline_(seconds), timed_(seconds < kInfinity) {
    // Letting go of the GIL can cost more than a small table does.
    std::optional<py::gil_scoped_release> release;
    if (problem_.view().size > 4096) release.emplace();
    scale_ = problem_.view().safe_scale();
    table_ = make_table(problem_.view(), {first.state * scale_, first.id * scale_},
                        {second.state * scale_, second.id * scale_});
  }

  // Runs work(watch) without the GIL.
  template <class Work>
  auto run(Work work) const {
    py::gil_scoped_release release;
    Watch watch(deadline_, raise_on_interrupt);
    return work(watch);
  }

  std::vector<int> uncoverable() const {
    return run([&](Watch& watch) { return uncoverable_detections(table_, watch); });
  }

 protected:
  HeldProblem problem_;
  mutable Deadline deadline_;  // atomic
  bool timed_;
  double scale_ = 1;
  Table table_;
};

}  // namespace dafast
