// Binds the steps of the two-phase walk. See dafast/_core.pyi for their meaning.
#include "bindings/walk.h"

#include <optional>
#include <tuple>

#include "bindings/job.h"
#include "search/triangles.h"

namespace dafast {
namespace {

// A weighted optimum, as the frontier's walk holds it.
struct Support {
  const Table* table;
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
      auto optimum = solver.solve(table(), criterion == 0 ? kStateOnly : kIdOnly, effort);
      return optimum ? std::optional(support(std::move(*optimum))) : std::nullopt;
    });
  }

  void narrow(Support& left, Support& right) {
    if (contested_) return;
    contested_ = contested_parts(table_, left.solution, right.solution);
    if (!contested_) return;
    left = support(contested_->inherit_optimum(table_, left.solution));
    right = support(contested_->inherit_optimum(table_, right.solution));
  }

  std::vector<std::optional<Support>> probe(const std::vector<Edge>& edges, Effort effort) const {
    return each(edges, [&](const Edge& edge, WeightedSolver& solver) -> std::optional<Support> {
      const Solution& left = edge.first->solution;
      const Solution& right = edge.second->solution;
      if (!resolutions_.trade_off(left.point, right.point)) return std::nullopt;
      Support found = support(solver.solve_between(table(), left, right, effort));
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
            piece.archive.offer(table(), left->solution);
            piece.archive.offer(table(), right->solution);
          }
          triangles.forget();
          for (const auto& [left, right, tangent] : neighbours) {
            triangles.search({table(), left->solution, right->solution, tangent->solution},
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
    for (const Support* found : supports) all.offer(*found->table, found->solution);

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
  const Table& table() const { return contested_ ? contested_->table : table_; }

  Support support(Solution solution) const {
    const double state_cost = solution.point.state / scale_;
    return {&table(), std::move(solution), state_cost};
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
  std::optional<Subtable> contested_;
};

}  // namespace

void bind_walk(py::module_& module) {
  module.attr("FULL_EFFORT") = kFullEffort;
  module.def("more_than", &more_than);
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
      .def("narrow", &Walk::narrow)
      .def("probe", &Walk::probe)
      .def("search", &Walk::search)
      .def("collect", &Walk::collect)
      .def("lower_bound", &Walk::lower_bound);
}

}  // namespace dafast
