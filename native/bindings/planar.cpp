#include "bindings/common.hpp"
// Pinocchio sets Boost's limits, so it comes first.
#include <crocoddyl/core/optctrl/shooting.hpp>

#include "knots/planar_knot.hpp"

namespace motionmem {
namespace {

void set_planar_knots(crocoddyl::ShootingProblem& problem, const Rows& modes, const Rows& times, const Rows& weights, const Rows& references) {
  const Index T = problem.get_T();
  require_size(modes.rows(), T, "modes");
  require_size(times.rows(), T, "times");
  require_size(times.cols(), 2, "a step's times");
  require_size(weights.rows(), T + 1, "weights");
  require_size(references.rows(), T + 1, "references");
  for (Index k = 0; k <= T; ++k) {
    auto* knot = dynamic_cast<planar::Knot*>((k < T ? problem.get_runningModels()[k] : problem.get_terminalModel()).get());
    if (!knot) throw std::invalid_argument("every model of the problem must be a PlanarKnot");
    knot->set_cost(weights.row(k), references.row(k));
    if (k < T) knot->set_step(modes.row(k), times(k, 0), times(k, 1));
  }
}

}  // namespace

void bind_planar() {
  using crocoddyl::ActionModelAbstract;
  using planar::Knot;
  using planar::Rules;
  Class<planar::Mechanism>("PlanarMechanism", bp::init<Rows, Rows, double, double, double>())
      .def("contact_forces", &planar::contact_forces, kMatrix);
  Class<Rules>("PlanarRules", bp::init<const planar::Mechanism&, Rows, Rows>())
      .def_readwrite("peak_force", &Rules::peak_force)
      .def_readwrite("least_slip", &Rules::least_slip)
      .def_readwrite("length", &Rules::length)
      .def_readwrite("margin", &Rules::margin)
      .def_readwrite("stiffness", &Rules::stiffness)
      .def_readwrite("rounding", &Rules::rounding);
  // Crocoddyl binds the constraints' sizes for Python-derived models only.
  add_evaluation<ActionModelAbstract, crocoddyl::ActionDataAbstract>(
      Class<Knot, ActionModelAbstract>("PlanarKnot", bp::init<const Rules&>())
          .add_property("dt", &Knot::dt)
          .add_property("ng", +[](const Knot& self) { return self.get_ng(); })
          .add_property("nh", +[](const Knot& self) { return self.get_nh(); })
          .add_property("ng_T", +[](const Knot& self) { return self.get_ng_T(); })
          .add_property("nh_T", +[](const Knot& self) { return self.get_nh_T(); }));
  bp::def("set_planar_knots", &set_planar_knots);
}

}  // namespace motionmem
