// Rigid-body dynamics of a fixed-base arm, in its independent joints.
#pragma once

#include <memory>
#include <pinocchio/multibody/fwd.hpp>

#include "types.hpp"

namespace motionmem {

class Dynamics {
 public:
  // Scratch memory, one per thread.
  struct Workspace {
    std::shared_ptr<pinocchio::Data> data;
    Vector q, v, a;  // of all the model's joints
    Matrix factor;   // L, where L L' is the inertia, above the inverse of L'
  };

  // The model's angles are coupling * q + offset, which is how mimic joints follow their leaders.
  Dynamics(const pinocchio::Model& model, const Rows& coupling, const Vector& offset);

  Index size() const { return coupling_.cols(); }
  Workspace workspace() const;

  void forward(const VectorView& q, const VectorView& v, const VectorView& u, Workspace& work, Vector& a) const;
  void inverse(const VectorView& q, const VectorView& v, const VectorView& a, Workspace& work,
               Eigen::Ref<Vector> u) const;

  // The acceleration's Jacobian by (q, v, u), at the point last given to `forward`.
  void derivatives(const VectorView& a, Workspace& work, Matrix& jacobian) const;

  // For each row, the torques that give these accelerations.
  Rows torques(const Rows& qs, const Rows& vs, const Rows& as) const;
  Rows gravity(const Rows& qs) const;

 private:
  void expand(const VectorView& q, const VectorView& v, Workspace& work) const;

  std::shared_ptr<const pinocchio::Model> model_;
  Matrix coupling_;
  Vector offset_;
  bool coupled_;
  mutable Workspace work_;  // for the calls that come from Python, which holds its lock
};

}  // namespace motionmem
