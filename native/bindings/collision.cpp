#include "bindings/common.hpp"
// Pinocchio sets Boost's limits, so it comes first.
#include "collision/collision_cost.hpp"

namespace motionmem {

namespace {
ElementList elements_of(const bp::list& items) {
  ElementList result;
  for (Py_ssize_t i = 0; i < PyList_GET_SIZE(items.ptr()); ++i) {
    PyObject* item = PyList_GET_ITEM(items.ptr(), i);
    result.push_back(item == Py_None ? nullptr : bp::extract<shared_ptr<Elements>>(item)());
  }
  return result;
}

bp::tuple as_tuple(const Contact& contact) { return bp::make_tuple(contact.distance, contact.sphere, contact.other, contact.self); }
}  // namespace

void bind_collision() {
  Class<Elements>("Elements", bp::init<Rows, Rows, Vector>()).def("add_grid", &Elements::add_grid);

  Class<Collider>("Collider", bp::init<Kinematics, Rows, Rows>())
      .def("set_robot",
           +[](Collider& self, const Rows& spheres, const Rows& pairs, const Rows& screen_pairs, const Rows& shapes,
               const bp::list& elements) { self.set_robot(spheres, pairs, screen_pairs, shapes, elements_of(elements)); })
      .def("set_obstacles", +[](Collider& self, const Rows& table) { self.set_obstacles(table); })
      .def("set_obstacles",
           +[](Collider& self, const Rows& table, const bp::list& elements) { self.set_obstacles(table, elements_of(elements)); })
      .def("allow_contacts", &Collider::allow_contacts)
      .def("set_near", +[](Collider& self, const Rows& qs, double clearance, double self_clearance) {
        self.allow_near(qs, {clearance, self_clearance});
      })
      .def("nearest", +[](const Collider& self, const Vector& q, bool with_self) { return as_tuple(self.nearest(q, with_self)); })
      .def("touching", +[](const Collider& self, const Vector& q) { return as_tuple(self.touching(q)); })
      .def("clearance", +[](const Collider& self, const Vector& q) { return self.clearance(q); })
      .def("covers", +[](const Collider& self, const Vector& q, const Rows& points,
                         double margin) { return self.covers(q, points, margin); })
      .def("is_free", +[](const Collider& self, const Vector& q) { return self.is_free(q); })
      .def("segment_is_free", +[](const Collider& self, const Vector& a, const Vector& b,
                                  double step) { return self.segment_is_free(a, b, step); })
      .def("first_collision", +[](const Collider& self, const Rows& qs, double step) { return self.first_collision(qs, step); })
      .def("first_collision", &Collider::first_collision)
      .def("centres", +[](const Collider& self, const Vector& q) { return self.centres(q); }, kMatrix)
      .def("point_distances", &Collider::point_distances);

  add_evaluation<crocoddyl::CostModelAbstract, crocoddyl::CostDataAbstract>(Class<CollisionCost, crocoddyl::CostModelAbstract>(
      "CollisionCost",
      bp::init<shared_ptr<crocoddyl::StateAbstract>, std::size_t, shared_ptr<Collider>, double, double,
               bp::optional<double, int, double>>()));
}

}  // namespace motionmem
