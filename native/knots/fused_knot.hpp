// A stock knot, evaluated from one set of rigid-body terms in memory that all knots reuse.
#pragma once

#include "knots/costs.hpp"
#include "solver/riccati.hpp"

namespace motionmem {

class FusedKnot {
 public:
  // Like the model's `calc` or, if the point asks for derivatives, like its `calc` and `calcDiff`. Those also set the
  // structure, and the barriers if given.
  void evaluate(const crocoddyl::ActionModelAbstract& model, const Point& at, Structure& structure, Barriers* barriers);

  // Must follow a change to a robot's joints.
  void unload() { dynamics_.robot.unload(); }

 private:
  void euler(double dt, const Point& at, Structure& structure, Barriers* barriers);
  void impulse(const Point& at, Structure& structure, Barriers* barriers);

  // Runge-Kutta. Its gradients are by the knot's z = (dx, u), one direction to a row.
  void runge_kutta(const crocoddyl::ActionModelAbstract& knot, const Point& at, Barriers* barriers);
  const double* stage_control(const crocoddyl::IntegratedActionModelRK& model, const Point& at, int stage, double time);
  void chain_step(dense::View gradients);
  void chain_slope(int stage, double dt, bool exact);
  void chain_costs(int stage, Index nw);
  void chain_barriers(Barriers& barriers);

  KnotDynamics dynamics_;
  KnotCosts costs_;
  Vector step_;

  // Of the stage in hand: its state y and control w, the slope k = (v, a), and its costs.
  Vector y_, slope_, slope_sum_, Lx_, Lu_;
  Matrix Lxx_, Lxu_, Luu_;
  std::vector<double> shares_;  // of each block of u in w
  Barriers stage_barriers_;
  dense::Scratch state_gradients_, slope_gradients_, gradient_sum_, hessian_, product_;
  Vector cost_gradient_;
};

}  // namespace motionmem
