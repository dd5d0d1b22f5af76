#include "bindings/common.hpp"
// Pinocchio sets Boost's limits, so it comes first.
#include "paths/ranking.hpp"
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
      .def("next", &Ranking::next, kMatrix);

  Class<Timing>("Timing", bp::init<shared_ptr<Dynamics>, Vector, Vector>())
      .def("follow", +[](const Timing& self, const Rows& path, const Vector& v0, double pace, double shortest) {
        const auto [xs, us, duration] = self.follow(path, v0, pace, shortest);
        return bp::make_tuple(to_matrix(xs), to_matrix(us), duration);
      });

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
