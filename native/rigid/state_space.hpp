// Steps between the states (q, v) of a robot that suits RigidBodies. They equal those of Crocoddyl's StateMultibody.
#pragma once

#include <pinocchio/multibody/fwd.hpp>
#include <vector>

#include "rigid/spatial.hpp"

namespace motionmem {

class StateSpace {
 public:
  void load(const pinocchio::Model& model);

  // A plain vector.
  void load(Index size);

  bool floating() const { return floating_; }

  // The result may not overlap an argument.
  void diff(const double* from, const double* to, double* step) const;
  void integrate(const double* x, const double* step, double* result) const;

 private:
  bool floating_ = false;
  int size_ = 0;                 // of a step
  std::vector<int> continuous_;  // the places in a step of the joints that have a cosine and a sine
};

// The twist whose exponential is this pose and, if asked for, its derivative by the pose's own twist.
Vector6 logarithm(const Pose& pose, Matrix6* jacobian = nullptr);

// Likewise for a rotation.
Vector3 logarithm(const Matrix3& rotation, Matrix3* jacobian = nullptr);

// The derivative of the step between two poses of a floating base, by the second, given that step.
Matrix6 logarithm_jacobian(const Vector6& step);

// The derivatives of a floating base's pose after a step, by its pose before and by the step.
void step_jacobians(const double* step, Matrix6& by_pose, Matrix6& by_step);

// b as seen from a.
inline Pose between(const Pose& a, const Pose& b) { return {a.R.transpose() * b.R, a.R.transpose() * (b.p - a.p)}; }

}  // namespace motionmem
