#include "bindings/common.hpp"
// Pinocchio sets Boost's limits, so it comes first.
#include "paths/ranking.hpp"
#include "paths/timing.hpp"

namespace motionmem {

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
}

}  // namespace motionmem
