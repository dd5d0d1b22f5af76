// The stock costs of a contact knot, evaluated together from one set of kinematics.
#pragma once

#include <crocoddyl/core/action-base.hpp>
#include <crocoddyl/core/costs/cost-sum.hpp>

#include "collision/swept_penalty.hpp"
#include "rigid/rigid_bodies.hpp"

namespace motionmem {

using Vector6 = Eigen::Matrix<double, 6, 1>;

// An active contact: its frame, and the wrench there in that frame.
struct Wrench {
  std::size_t frame;
  Vector6 value;
};

class ContactCosts {
 public:
  // Where the knot stands. `forces` holds minus the wrenches' derivatives, a direction in (x, u) to a row.
  struct Point {
    const Vector &x, &u;
    const RigidBodies& robot;
    const std::vector<Wrench>& wrenches;
    Panel forces;
  };

  static bool suits(const crocoddyl::CostModelSum& costs);

  // Sets the knot's cost and, if asked, its derivatives, all times dt.
  void evaluate(const crocoddyl::CostModelSum& costs, crocoddyl::CostDataSum& data, const Point& at, double dt,
                bool derivatives, crocoddyl::ActionDataAbstract& out);

 private:
  void add_residual(const crocoddyl::ResidualModelAbstract& residual, const Point& at);
  void add_state(const Vector& reference, const Point& at);
  template <class Map>
  void add_frame(std::size_t frame, const Map& by_twist, const Point& at);
  template <class Map>
  void add_wrench(std::size_t frame, const Map& A, const Vector6& reference, const Point& at);
  bool activate(const VectorView& r);

  // The cost in hand.
  crocoddyl::ActivationModelAbstract* activation_;
  crocoddyl::CostDataAbstract* data_;
  crocoddyl::ActionDataAbstract* out_;
  double weight_;
  bool derivatives_;
  Vector residual_memory_, slope_, curvature_;

  // Rows of residuals that depend on q alone, as columns; and each contact's curvature in its own wrench.
  dense::Scratch::View gradients_{nullptr, 0, 0, Eigen::OuterStride<>(0)};
  Index gathered_;
  Vector gathered_weights_;
  std::vector<Eigen::Matrix<double, 6, 7>> wrench_terms_;  // the Hessian, then the gradient
  dense::Scratch gradient_memory_, weighted_;
  SweptPenalty collision_;
};

}  // namespace motionmem
