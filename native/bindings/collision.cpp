#include "bindings/common.hpp"
// Pinocchio sets Boost's limits, so it comes first.
#include "collision/collision_cost.hpp"

namespace motionmem {

void bind_collision() {
  Class<Collider>("Collider", bp::init<Kinematics, Rows, Rows>())
      .def("set_obstacles", &Collider::set_obstacles)
      .def("nearest",
           +[](const Collider& self, const Vector& q, bool with_self) {
             const Contact contact = self.nearest(q, with_self);
             return bp::make_tuple(contact.distance, contact.sphere, contact.other, contact.self);
           })
      .def("is_free", +[](const Collider& self, const Vector& q) { return self.is_free(q); })
      .def("segment_is_free", +[](const Collider& self, const Vector& a, const Vector& b,
                                  double step) { return self.segment_is_free(a, b, step); })
      .def("first_collision", &Collider::first_collision)
      .def("centres", +[](const Collider& self, const Vector& q) { return self.centres(q); }, kMatrix)
      .def("point_distances", &Collider::point_distances);

  add_evaluation<crocoddyl::CostModelAbstract, crocoddyl::CostDataAbstract>(Class<CollisionCost, crocoddyl::CostModelAbstract>(
      "CollisionCost",
      bp::init<shared_ptr<crocoddyl::StateAbstract>, std::size_t, shared_ptr<Collider>, double, double,
               bp::optional<double, int, double>>()));
}

}  // namespace motionmem
