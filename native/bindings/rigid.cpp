#include <pinocchio/multibody/model.hpp>
// Pinocchio sets Boost's limits, so it comes first.
#include "bindings/common.hpp"
#include "rigid/dynamics.hpp"
#include "rigid/hand.hpp"
#include "rigid/limiter.hpp"

namespace motionmem {
namespace {

// An attribute with one value for each joint.
template <Vector Dynamics::*member>
void add_joint_values(Class<Dynamics>& type, const char* name) {
  type.add_property(
      name, +[](const Dynamics& self) { return self.*member; },
      +[](Dynamics& self, const Vector& values) {
        require_size(values.size(), self.size(), "the vector");
        self.*member = values;
      });
}

}  // namespace

void bind_mpc();

void bind_rigid() {
  bind_mpc();
  Class<Kinematics>("Kinematics", bp::init<Rows, Index, Index>());

  Class<Hand>("Hand", bp::init<Kinematics, int, Vector>())
      .def("poses", &Hand::poses, kMatrix)
      .def("reach", &Hand::reach, kMatrix)
      .def("error", +[](const Hand& self, const Vector& q, const Vector& target) {
        Poses poses;
        return Vector(self.error(q, target, poses));
      });

  Class<Dynamics> dynamics("Dynamics", bp::init<const pinocchio::Model&, Rows, Vector>());
  dynamics.def("torques", &Dynamics::torques, kMatrix)
      .def("gravity", &Dynamics::gravity, kMatrix)
      .def("inertia", &Dynamics::inertia, kMatrix)
      .def("set_model", &Dynamics::set_model)
      .def("copy", +[](const Dynamics& self) { return std::make_shared<Dynamics>(self); });
  add_joint_values<&Dynamics::armature>(dynamics, "armature");
  add_joint_values<&Dynamics::damping>(dynamics, "damping");
  add_joint_values<&Dynamics::disturbance>(dynamics, "disturbance");

  Class<Limiter>("Limiter", bp::init<Rows>()).def("torques", &Limiter::torques).def("follow", &Limiter::follow, kMatrix);
}

}  // namespace motionmem
