#include "bindings/common.hpp"
// Pinocchio sets Boost's limits, so it comes first.
#include "paths/connect.hpp"
#include "paths/direct_recall.hpp"
#include "paths/path_solver.hpp"
#include "paths/ranking.hpp"
#include "paths/resampling.hpp"
#include "paths/smooth_curve.hpp"
#include "paths/timing.hpp"

namespace motionmem {

namespace {
RateLimits rate_limits_from(const Rows& table) {
  require_size(table.rows(), 5, "the table of limits");
  return {table.row(0), table.row(1), table.row(2), table.row(3), table.row(4)};
}

bp::tuple curve_to_tuple(const SmoothCurve& curve) {
  return bp::make_tuple(curve.step, to_matrix(curve.q), to_matrix(curve.v), to_matrix(curve.a));
}

SearchSpace space_from(const Collider& collider, const Constraints* constraints, const Rows& bounds, const Vector& mobility, double step) {
  require_size(bounds.rows(), 2, "the bounds");
  return {collider, constraints, bounds.row(0), bounds.row(1), mobility, step};
}

void bind_search() {
  bp::def("connect", +[](const Collider& collider, const Constraints* constraints, const Vector& start, const Rows& goals,
                         const Rows& bounds, const Vector& mobility, double step, int samples, unsigned seed, double seconds) {
    return connect(space_from(collider, constraints, bounds, mobility, step), start, goals, {samples, seed, seconds});
  }, kMatrix);
  bp::def("repair", +[](const Collider& collider, const Constraints* constraints, const Rows& path, const Rows& bounds,
                        const Vector& mobility, double step, int samples, unsigned seed, double seconds) {
    return repair(space_from(collider, constraints, bounds, mobility, step), path, {samples, seed, seconds});
  }, kMatrix);
}

void bind_path_solver() {
  Class<PathSolver>("PathSolver", bp::no_init)
      .def("__init__", bp::make_constructor(+[](shared_ptr<Collider> collider, shared_ptr<Hand> hand, const Vector& joint_weights,
                                                const Vector& lower, const Vector& upper, const Vector& w, const Vector& margins,
                                                int substeps) {
        require_size(w.size(), 8, "the weights");
        require_size(margins.size(), 3, "the margins");
        return new PathSolver(collider, hand, joint_weights, lower, upper, {w[0], w[1], w[2], w[3], w[4], w[5], w[6], w[7]},
                              {margins[0], margins[1], margins[2]}, substeps);
      }))
      .def("start", &PathSolver::start)
      .def("step", &PathSolver::step)
      .def("path", +[](const PathSolver& self) { return to_matrix(self.path()); })
      .add_property("cost", &PathSolver::cost)
      .add_property("promised", &PathSolver::promised);
}

void bind_direct_recall() {
  Class<Library>("Library", bp::init<Vector, Rows>())
      .def("add", +[](Library& self, const Vector& features, const Rows& path) { self.add(features, path); });
  Class<DirectRecall>("DirectRecall", bp::no_init)
      .def("__init__", bp::make_constructor(+[](shared_ptr<Collider> collider, shared_ptr<Hand> hand, shared_ptr<Timing> timing,
                                                const PathCosts& costs, const Rows& limits, const Rows& probes, const Vector& s) {
        require_size(limits.rows(), 2, "the limits");
        require_size(s.size(), 6, "the settings");
        return new DirectRecall{collider, hand, timing, costs, limits.row(0), limits.row(1), probes, s[0], {s[1], s[2]}, s[3], s[4], s[5]};
      }))
      .def("answer", +[](const DirectRecall& self, const Library& library, const Vector& start, const Vector& goal, Index first,
                         Index count, double trusted) {
        const auto [found, distance, motion] = self.answer(library, start, goal, first, count, trusted);
        bp::list neighbours;
        for (const Index number : found) neighbours.append(number);
        if (!motion) return bp::make_tuple(neighbours, distance, bp::object());
        const Vector dts = Vector::Constant(motion->us.rows(), motion->duration / motion->us.rows());
        return bp::make_tuple(neighbours, distance, bp::make_tuple(to_matrix(motion->xs), to_matrix(motion->us), dts));
      });
}
}  // namespace

void bind_paths() {
  Class<PathCosts>("PathCosts", bp::no_init).def("__init__", bp::make_constructor(+[](
      const Rows& profiles, const Vector& lower, const Vector& upper, const Vector& joint_weights, double acceleration,
      double collision, double margin, double self_margin, double hardness) {
    return new PathCosts{profiles, lower, upper, joint_weights, acceleration, collision, {margin, self_margin, hardness}};
  }));
  Class<Ranking>("Ranking", bp::no_init)
      .def("__init__", bp::make_constructor(+[](shared_ptr<Collider> collider, const PathCosts& costs, const bp::list& motions,
                                                const Vector& start, const Rows& ends) {
        return new Ranking(collider, costs, views_of(motions), start, ends);
      }))
      .def("next", +[](Ranking& self) { return self.next(); }, kMatrix)
      .def_readonly("depth", &Ranking::depth);

  Class<Timing>("Timing", bp::no_init)
      .def("__init__", bp::make_constructor(+[](const Kinematics& kinematics, const Rows& inertias, const Vector& gravity,
                                                const Vector& velocity, const Vector& effort) {
        return new Timing(PathDynamics(kinematics, inertias, gravity), velocity, effort);
      }))
      .def("follow", +[](const Timing& self, const Rows& path, const Vector& v0, double pace, double shortest) {
        const auto [xs, us, duration, load] = self.follow(path, v0, pace, shortest);
        return bp::make_tuple(to_matrix(xs), to_matrix(us), Vector(Vector::Constant(us.rows(), duration / us.rows())), load);
      })
      .def("examine", +[](const Timing& self, const Rows& xs, const Rows& us, const Vector& dts, const Vector& x0) {
        const auto [residual, load] = self.examine(xs, us, dts, x0);
        return bp::make_tuple(residual, load);
      });
  bp::def("resample", &resample, kMatrix);
  bp::def("is_within", +[](const Rows& values, const Vector& lower, const Vector& upper) {
    for (const Index size : {lower.size(), upper.size()}) require_size(size, values.cols(), "a limit");
    for (const auto& row : values.rowwise()) {
      if (!(row.transpose().array() >= lower.array() && row.transpose().array() <= upper.array()).all()) return false;
    }
    return true;
  });
  bind_search();
  bind_path_solver();
  bind_direct_recall();

  bp::def("smooth_samples", +[](const Rows& samples, const Vector& v0, double step, Index width) {
    return curve_to_tuple(smooth_samples(samples, v0, {step, width}));
  });
  bp::def("curve_from_rest", +[](const Dynamics& dynamics, const Rows& polygon, const Rows& limits, double shortest,
                                 double least_step, Index most_steps) {
    return curve_to_tuple(curve_from_rest(dynamics, polygon, rate_limits_from(limits), shortest, least_step, most_steps));
  });
  bp::def("curve_from_motion", +[](const Dynamics& dynamics, const Rows& polygon, const Rows& limits, double shortest,
                                   const Vector& v0, double step, Index width) {
    return curve_to_tuple(curve_from_motion(dynamics, polygon, rate_limits_from(limits), shortest, v0, {step, width}));
  });
}

}  // namespace motionmem
