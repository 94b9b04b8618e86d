// Binds the exact solvers. Arguments are checked in Python; see dafast/_core.pyi for their meaning.
#include "bindings/search.h"

#include <cmath>
#include <memory>
#include <optional>
#include <string>
#include <tuple>

#include "bindings/arrays.h"
#include "bindings/interrupts.h"
#include "common/checks.h"
#include "search/budget.h"
#include "search/infeasible.h"
#include "search/ranking.h"

namespace dafast {
namespace {

// A problem as a table, with its clock running.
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
  Deadline deadline_;
  bool timed_;
  double scale_ = 1;
  Table table_;
};

// The first cost is `state + weight * id`, times a power of two that keeps it from overflowing.
Weight objective(double weight) {
  if (std::isinf(weight)) return kIdOnly;
  const double shrink = weight > 1 ? std::ldexp(1.0, -std::ilogb(weight)) : 1;
  return {shrink, weight * shrink};
}

class Solver : public Job {
 public:
  Solver(py::handle problem, double weight, double seconds)
      : Job(problem, objective(weight), std::isinf(weight) ? kStateOnly : kIdOnly, seconds),
        unit_(scale_ * (std::isinf(weight) ? 1 : objective(weight).state)) {
    const auto matters = [](Point cost) { return cost.id != 0; };
    break_ties_ = (weight == 0 || std::isinf(weight)) &&
                  std::any_of(table_.costs.begin(), table_.costs.end(), matters);
  }

  py::object best() const {
    return convert(run([&](Watch& watch) { return solve_unbudgeted(table_, break_ties_, watch); }));
  }

  py::object within(double budget) {
    return convert(run([&](Watch& watch) {
      if (!budgeted_) budgeted_.emplace(table_, resolutions());
      return budgeted_->solve(budget * scale_, watch, timed_);
    }));
  }

  std::optional<double> least_id() const {
    const auto rows = budgeted_ ? budgeted_->cheapest_on_id() : std::nullopt;
    return rows ? std::optional(problem_.view().total(*rows).id) : std::nullopt;
  }

  double budget_below(double id) {
    const Resolution& resolution = resolutions().id;
    id *= scale_;
    return std::min(resolution.below(id), id - 2 * resolution.tolerance(id)) / scale_;
  }

  py::list ranked(std::int64_t k) const {
    py::list answers;
    for (const Answer& answer :
         run([&](Watch& watch) { return rank(table_, k, break_ties_, watch); })) {
      answers.append(convert(answer));
    }
    return answers;
  }

 private:
  const Resolutions& resolutions() {
    return resolutions_ ? *resolutions_ : resolutions_.emplace(table_);
  }

  py::object convert(const std::optional<Answer>& answer) const {
    if (!answer) return py::none();
    const Point total = problem_.view().total(answer->rows);
    return py::make_tuple(to_array<std::int64_t>(answer->rows), total.state, total.id,
                          answer->optimal, answer->lower_bound / unit_);
  }

  double unit_;
  bool break_ties_ = false;
  std::optional<Resolutions> resolutions_;
  std::optional<BudgetSearch> budgeted_;
};

// A weighted optimum, as the frontier's walk holds it.
struct Support {
  Solution solution;
  double state_cost;
  bool splits = false;
};

struct Piece {
  Archive archive;
  int finished = 0;
};

class Walk : public Job {
 public:
  using Edge = std::pair<const Support*, const Support*>;
  using Run = std::vector<std::tuple<const Support*, const Support*, const Support*>>;

  Walk(py::handle problem, double seconds)
      : Job(problem, kStateOnly, kIdOnly, seconds), resolutions_(table_) {}

  void cancel() { deadline_.cancel(); }
  bool out_of_time() const { return deadline_.passed(Deadline::now()); }

  std::vector<std::optional<Support>> ends(const std::vector<int>& criteria, Effort effort) const {
    return each(criteria, [&](int criterion, WeightedSolver& solver) -> std::optional<Support> {
      auto optimum = solver.solve(table_, criterion == 0 ? kStateOnly : kIdOnly, effort);
      return optimum ? std::optional(support(std::move(*optimum))) : std::nullopt;
    });
  }

  std::vector<std::optional<Support>> probe(const std::vector<Edge>& edges, Effort effort) const {
    return each(edges, [&](const Edge& edge, WeightedSolver& solver) -> std::optional<Support> {
      const Solution& left = edge.first->solution;
      const Solution& right = edge.second->solution;
      if (!resolutions_.trade_off(left.point, right.point)) return std::nullopt;
      Support found = support(solver.solve_between(table_, left, right, effort));
      found.splits = splits_edge(found.solution, left, right);
      return found;
    });
  }

  std::vector<Piece> search(const std::vector<Run>& runs) const {
    return run([&](Watch& watch) {
      TriangleSearch triangles(watch);
      std::vector<Piece> pieces;
      try {
        for (const Run& neighbours : runs) {
          const Point limit{std::get<1>(neighbours.back())->solution.point.state,
                            std::get<0>(neighbours.front())->solution.point.id};
          Piece& piece = pieces.emplace_back(Piece{Archive(resolutions_, limit)});
          watch.check();
          for (const auto& [left, right, tangent] : neighbours) {
            piece.archive.offer(table_, left->solution);
            piece.archive.offer(table_, right->solution);
          }
          triangles.forget();
          for (const auto& [left, right, tangent] : neighbours) {
            triangles.search({table_, left->solution, right->solution, tangent->solution},
                             piece.archive);
            ++piece.finished;
          }
        }
      } catch (const OutOfTime&) {
        // What was found stays, and `finished` says how much of it is proven.
      }
      return pieces;
    });
  }

  py::tuple collect(const std::vector<const Support*>& supports,
                    const std::vector<const Piece*>& pieces) const {
    std::vector<const Archive*> archives;
    for (const Piece* piece : pieces) archives.push_back(&piece->archive);
    Archive all = Archive::merge(resolutions_, archives);
    for (const Support* found : supports) all.offer(table_, found->solution);

    const auto count = static_cast<py::ssize_t>(all.entries().size());
    py::array_t<double> points({count, py::ssize_t{2}});
    py::array_t<std::int64_t> spans({count, py::ssize_t{2}});
    py::array_t<std::int32_t> bases(count);
    double* point = points.mutable_data();
    std::int64_t* span = spans.mutable_data();
    std::int32_t* base = bases.mutable_data();
    for (const Archive::Entry& entry : all.entries()) {
      *point++ = entry.point.state / scale_;
      *point++ = entry.point.id / scale_;
      *span++ = entry.first_change;
      *span++ = entry.last_change;
      *base++ = entry.base;
    }
    std::vector<std::int64_t> starts(1, 0);
    for (int b = 0; b < all.base_count(); ++b) starts.push_back(starts.back() + all.base(b).size());
    py::array_t<std::int32_t> rows(starts.back());
    for (int b = 0; b < all.base_count(); ++b) {
      std::copy(all.base(b).begin(), all.base(b).end(), rows.mutable_data() + starts[b]);
    }
    return py::make_tuple(points, py::make_tuple(rows, to_array<std::int64_t>(starts), bases,
                                                 to_array<std::int32_t>(all.changes()), spans));
  }

  double lower_bound(const Support& found) const { return found.solution.lower_bound() / scale_; }

 private:
  Support support(Solution solution) const {
    const double state_cost = solution.point.state / scale_;
    return {std::move(solution), state_cost};
  }

  // One result an item, until time runs out. The first is always attempted.
  template <class Item, class Solve>
  std::vector<std::optional<Support>> each(const std::vector<Item>& items, Solve solve) const {
    return run([&](Watch& watch) {
      WeightedSolver solver(watch);
      std::vector<std::optional<Support>> results;
      try {
        for (const Item& item : items) {
          results.push_back(solve(item, solver));
          if (timed_) watch.check();
        }
      } catch (const OutOfTime&) {
        // The list is then short.
      }
      return results;
    });
  }

  Resolutions resolutions_;
};

// One cold two-sensor solve by a given method, so that tests and benchmarks can compare them.
py::object assign(py::handle problem, const std::string& method) {
  const HeldProblem held(problem);
  if (held.view().sizes.size() != 2) throw std::invalid_argument("assign needs two sensors");
  const std::optional<std::vector<int>> rows =
      without_gil([&]() -> std::optional<std::vector<int>> {
        const Deadline never;
        Watch watch(never, raise_on_interrupt);
        const Table table = make_table(held.view(), {held.view().safe_scale(), 0}, kIdOnly);
        Solution start;
        start.weight = kStateOnly;
        const auto optimum =
            TwoSensorSolver(watch, method == "auction" ? Method::kAuction : Method::kHungarian)
                .solve(table, std::move(start), Start::kCold);
        return optimum ? std::optional(origin_rows(table, *optimum)) : std::nullopt;
      });
  return rows ? py::object(to_array<std::int64_t>(*rows)) : py::none();
}

}  // namespace

void bind_search(py::module_& module) {
  py::register_local_exception_translator([](std::exception_ptr error) {
    try {
      if (error) std::rethrow_exception(error);
    } catch (const OutOfTime&) {
      PyErr_SetString(PyExc_TimeoutError,
                      "time_limit ran out before any feasible association was found");
    }
  });
  module.attr("CHECKS_ON") = kChecksOn;
  module.attr("ROUNDING") = kRounding;
  module.attr("FULL_EFFORT") = kFullEffort;
  module.def("more_than", &more_than);
  module.def("assign", &assign);
  module.def("stats", [] {
    std::vector<long> v(stats, stats + 32);
    std::fill(stats, stats + 32, 0);
    return v;
  });
  py::class_<Job>(module, "Job").def("uncoverable", &Job::uncoverable);
  py::class_<Solver, Job>(module, "Solver")
      .def(py::init<py::handle, double, double>())
      .def("best", &Solver::best)
      .def("within", &Solver::within)
      .def("least_id", &Solver::least_id)
      .def("budget_below", &Solver::budget_below)
      .def("ranked", &Solver::ranked);
  py::class_<Support>(module, "Support")
      .def_readonly("state_cost", &Support::state_cost)
      .def_readonly("splits", &Support::splits)
      .def_property_readonly("optimal", [](const Support& s) { return s.solution.optimal(); });
  py::class_<Piece>(module, "Piece").def_readonly("finished", &Piece::finished);
  py::class_<Walk, Job>(module, "Walk")
      .def(py::init<py::handle, double>())
      .def("cancel", &Walk::cancel)
      .def("out_of_time", &Walk::out_of_time)
      .def("ends", &Walk::ends)
      .def("probe", &Walk::probe)
      .def("search", &Walk::search)
      .def("collect", &Walk::collect)
      .def("lower_bound", &Walk::lower_bound);
}

}  // namespace dafast
