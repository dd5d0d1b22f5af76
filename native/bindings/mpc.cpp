#include "bindings/common.hpp"
// Pinocchio sets Boost's limits, so it comes first.
#include "knots/waypoint.hpp"
#include "solver/parameter_gain.hpp"

namespace motionmem {

void bind_mpc() {
  using crocoddyl::ActionModelAbstract;
  add_evaluation<ActionModelAbstract, crocoddyl::ActionDataAbstract>(
      Class<Waypoint, ActionModelAbstract>("Waypoint", bp::init<shared_ptr<ActionModelAbstract>>()));
  bp::def("parameter_sweep", &parameter_sweep, kMatrix);
}

}  // namespace motionmem
