#include "bindings/common.hpp"
// Pinocchio sets Boost's limits, so it comes first.
#include "knots/arm_action.hpp"

namespace motionmem {
namespace {

// A vector attribute that keeps its size.
template <Vector ArmAction::*member>
void add_vector(Class<ArmAction, crocoddyl::ActionModelAbstract>& type, const char* name) {
  type.add_property(
      name, +[](const ArmAction& self) { return self.*member; },
      +[](ArmAction& self, const Vector& value) {
        require_size(value.size(), (self.*member).size(), "the vector");
        self.*member = value;
      });
}

void bind_constraints() {
  Class<Constraints>("Constraints", bp::init<Kinematics, Rows>())
      .def("worst",
           +[](const Constraints& self, const Rows& qs, double step) {
             const auto [excess, row, number] = self.worst(qs, step);
             return bp::make_tuple(excess, row, number);
           })
      .def("project",
           +[](const Constraints& self, const Rows& seeds, const Vector& lower, const Vector& upper, const Vector& mobility,
               int steps) {
             Rows result(seeds.rows(), seeds.cols() + 1);
             for (Index s = 0; s < seeds.rows(); ++s) {
               Vector q = seeds.row(s);
               const double excess = self.project(q, lower, upper, mobility, steps);
               result.row(s) << q.transpose(), excess;
             }
             return result;
           },
           kMatrix);
}

}  // namespace

void bind_arm() {
  bind_constraints();
  Class<ArmAction, crocoddyl::ActionModelAbstract> action(
      "ArmAction", bp::init<shared_ptr<Dynamics>, shared_ptr<Collider>, shared_ptr<Hand>>());
  add_evaluation<crocoddyl::ActionModelAbstract, crocoddyl::ActionDataAbstract>(action);
  add_vector<&ArmAction::state_weights>(action, "state_weights");
  add_vector<&ArmAction::state_reference>(action, "state_reference");
  add_vector<&ArmAction::acceleration_weights>(action, "acceleration_weights");
  add_vector<&ArmAction::control_weights>(action, "control_weights");
  add_vector<&ArmAction::control_reference>(action, "control_reference");
  add_vector<&ArmAction::limit_weights>(action, "limit_weights");
  add_vector<&ArmAction::lower>(action, "lower");
  add_vector<&ArmAction::upper>(action, "upper");
  add_vector<&ArmAction::acceleration_limits>(action, "acceleration_limits");
  add_vector<&ArmAction::acceleration_limit_weights>(action, "acceleration_limit_weights");
  add_vector<&ArmAction::mobility>(action, "mobility");
  action
      .add_property(
          "target", +[](const ArmAction& self) { return self.target; },
          +[](ArmAction& self, const Vector& target) {
            Hand::target_pose(target);
            self.target = target;
          })
      .add_property(
          "constraints", +[](const ArmAction& self) { return self.constraints; },
          +[](ArmAction& self, shared_ptr<Constraints> constraints) {
            if (constraints) require_size(constraints->kinematics.nq, self.get_nu(), "the constraints' configuration");
            self.constraints = constraints;
          })
      .def_readwrite("dt", &ArmAction::dt)
      .def_readwrite("position_weight", &ArmAction::position_weight)
      .def_readwrite("rotation_weight", &ArmAction::rotation_weight)
      .def_readwrite("hand_scale", &ArmAction::hand_scale)
      .def_readwrite("collision_weight", &ArmAction::collision_weight)
      .def_readwrite("margin", &ArmAction::margin)
      .def_readwrite("self_margin", &ArmAction::self_margin)
      .def_readwrite("hardness", &ArmAction::hardness)
      .def_readwrite("sweep", &ArmAction::sweep)
      .def_readwrite("substeps", &ArmAction::substeps);
}

}  // namespace motionmem
