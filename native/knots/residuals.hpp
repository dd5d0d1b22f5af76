// Crocoddyl's residuals, from one set of rigid-body terms.
#pragma once

#include "knots/knot_dynamics.hpp"

namespace motionmem {

// It holds one residual at a time: `evaluate` comes first, and the other members then concern that term.
class Residuals {
 public:
  // Must follow each evaluation of the dynamics.
  void begin(const Point& at, KnotDynamics& dynamics);

  Eigen::Map<const Vector> evaluate(const Term& term);

  // How many of the directions in z = (dq, dv, u), from the first, the residual may depend on.
  Index extent(const Term& term) const;

  // Writes a column for each of the residual's rows, into zeros that have at least `extent` rows.
  void write_gradients(const Term& term, dense::View gradients);

  // A force residual's derivative by one row of its contact's force.
  Eigen::Map<const Vector> by_force(const Term& term, int row) const;

  // The place in z of the one coordinate that this row of the residual follows, or -1.
  Index coordinate(const Term& term, Index row) const;

 private:
  using Values = Eigen::Map<Vector>;
  void evaluate_force(const Term& term, Values r);
  void evaluate_frame(const Term& term, Values r);
  void evaluate_centroidal(const Term& term, Values r);
  void evaluate_torque(const Term& term, Values r);
  void evaluate_own(const Term& term, Values r);
  void write_force(const Term& term, dense::View gradients);
  void write_frame(const Term& term, dense::View gradients) const;
  void write_frame_velocity(const Term& term, dense::View gradients) const;
  void write_centroidal(const Term& term, dense::View gradients) const;
  void write_torque(const Term& term, dense::View gradients);
  bool actuated(Index freedom) const;

  const Point* at_;
  KnotDynamics* dynamics_;
  bool has_pinocchio_data_;
  Vector values_;

  // What the residual in hand has left for its gradients.
  int body_;
  Pose pose_;
  Matrix6 jacobian_;         // of a frame's logarithm, by its twist
  Spatial momentum_;         // about the common origin
  const double* force_map_;  // a column for each coordinate of a wrench, `force_stride_` apart
  Index force_stride_;
  const std::shared_ptr<crocoddyl::ResidualDataAbstract>* own_data_;
};

}  // namespace motionmem
