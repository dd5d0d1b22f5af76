// The dynamics of a fused knot at one state and control: forward, inverse or an impulse.
#pragma once

#include "knots/contacts.hpp"
#include "rigid/state_space.hpp"

namespace motionmem {

// Where a knot is evaluated. Under Runge-Kutta, x and u are one stage's.
struct Point {
  const KnotParts& parts;
  crocoddyl::ActionDataAbstract& data;
  Eigen::Map<const Vector> x, u;
  bool derivatives;
  bool evaluated;  // parts that run their own code already hold their values at this point
};

// Derivatives are by z = (dq, dv, u). A gradient matrix holds one direction in z to a row; a Jacobian, to a column.
class KnotDynamics {
 public:
  // Makes `robot` and `space` the knot's.
  void load(const KnotParts& parts);

  void evaluate(const Point& at);

  // nv by nz.
  dense::View acceleration_jacobian() { return acceleration_jacobian_.last(); }

  // Under forward dynamics, those of the contacts' forces. They are computed when first asked for.
  dense::View force_gradients(const Point& at);

  // Under inverse dynamics, those of minus the torques, then those of the contacts' accelerations.
  dense::View inverse_gradients() { return gradients_.last(); }

  RigidBodies robot;
  StateSpace space;
  Vector acceleration;           // of an impulse, the change in the velocity
  Vector torque;                 // what the actuators give or, under inverse dynamics, what the motion needs
  Vector forces;                 // a row for each of the contacts' rows
  Vector contact_accelerations;  // likewise, under inverse dynamics
  crocoddyl::ActuationDataAbstract* actuation;  // null for a direct drive

 private:
  void forward(const Point& at);
  void inverse(const Point& at);
  void impulse(const Point& at);
  dense::View begin_system(const Point& at);
  void solve_system(const Point& at);
  void apply_inverse(const Point& at, Index directions);

  Contacts contacts_;
  dense::Scratch stack_, schur_, inverse_, gradients_, acceleration_jacobian_, force_gradients_;
  Vector drift_, resting_;
  bool has_force_gradients_;
};

}  // namespace motionmem
