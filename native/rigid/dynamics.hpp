// Rigid-body dynamics of a fixed-base arm, in its independent joints.
#pragma once

#include <memory>
#include <pinocchio/multibody/fwd.hpp>

#include "types.hpp"

namespace motionmem {

class Dynamics {
 public:
  // The model's angles are coupling * q + offset, which is how mimic joints follow their leaders.
  Dynamics(const pinocchio::Model& model, const Rows& coupling, const Vector& offset);

  Index size() const { return coupling_.cols(); }

  // The acceleration at x = (q, v) under the torques u and, if asked for, its Jacobian by (q, v, u).
  void forward(const VectorView& x, const VectorView& u, Vector& a, Matrix* jacobian = nullptr) const;
  void inverse(const VectorView& x, const VectorView& a, Eigen::Ref<Vector> u) const;

  // The share of the torques that gravity takes, at the state that this thread last gave to `inverse`.
  void last_gravity(Eigen::Ref<Vector> u) const;

  // The inertia's lower triangle, at that same state.
  const Matrix& last_inertia() const;

  // The whole joint-space inertia at the configuration q.
  Rows inertia(const Vector& q) const;

  // Replaces the model by one with the same joints, such as one that carries a payload. Copies keep the old one.
  void set_model(const pinocchio::Model& model);

  // For each row, the torques that give these accelerations.
  Rows torques(const Rows& qs, const Rows& vs, const Rows& as) const;
  Rows gravity(const Rows& qs) const;

  // Each joint needs armature * a + damping * v + disturbance beyond the model's torque. All begin at zero.
  Vector armature, damping, disturbance;

 private:
  struct Workspace;
  static Workspace& workspace();

  // Fills in the inertia and the bias forces.
  Workspace& place(const VectorView& x) const;

  std::shared_ptr<pinocchio::Model> model_;
  Matrix coupling_;
  Vector offset_;
  bool coupled_;
};

}  // namespace motionmem
