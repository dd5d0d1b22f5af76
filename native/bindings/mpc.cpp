#include "bindings/common.hpp"
// Pinocchio sets Boost's limits, so it comes first.
#include "solver/parameter_gain.hpp"

namespace motionmem {

void bind_feedback() { bp::def("parameter_sweep", &parameter_sweep, kMatrix); }

}  // namespace motionmem
