#include "bindings/common.hpp"
// Pinocchio sets Boost's limits, so it comes first.
#include "rigid/dynamics.hpp"
#include "rigid/hand.hpp"

namespace motionmem {

void bind_rigid() {
  Class<Kinematics>("Kinematics", bp::init<Rows, Index, Index>());

  Class<Hand>("Hand", bp::init<Kinematics, int, Vector>())
      .def("poses", &Hand::poses, kMatrix)
      .def("reach", &Hand::reach, kMatrix)
      .def("error", +[](const Hand& self, const Vector& q, const Vector& target) {
        Poses poses;
        return Vector(self.error(q, target, poses));
      });

  Class<Dynamics>("Dynamics", bp::init<const pinocchio::Model&, Rows, Vector>())
      .def("torques", &Dynamics::torques, kMatrix)
      .def("gravity", &Dynamics::gravity, kMatrix);
}

}  // namespace motionmem
