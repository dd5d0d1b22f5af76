#include "bindings/common.hpp"
// Pinocchio sets Boost's limits, so it comes first.
#include "knots/activations.hpp"
#include "knots/contact_knot.hpp"

namespace motionmem {

void bind_arm();

void bind_knots() {
  bind_arm();
  Class<WeightedBarrier, crocoddyl::ActivationModelAbstract>("WeightedBarrier", bp::init<Vector, Vector, Vector>());
  Class<PseudoHuber, crocoddyl::ActivationModelAbstract>("PseudoHuber", bp::init<std::size_t, double>());
  bp::def("is_fused", &ContactKnot::suits);
}

}  // namespace motionmem
